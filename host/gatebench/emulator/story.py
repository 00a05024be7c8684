"""The script that `gatebench demo` plays. It runs under MicroPython, like any `sim --run` script."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    gd: Any
    sim: Any
    time: Any


def type_in(line: str) -> None:
    print(">>>", line)
    try:
        print("   ", repr(eval(line)))
    except Exception as error:
        print(f"    {type(error).__name__}: {error}")


print("\n1. Arm the drivers and start switching, with the bus at 800 V and the module at 40 C.")
sim.set("vbus", 800)
sim.set("temp", 40)
type_in("gd.arm()")
type_in("gd.pwm(freq_hz=100_000, duty=0.3, deadtime_ns=200)")

print("\n2. Ask for too little dead time. Nothing changes.")
type_in("gd.pwm(deadtime_ns=50)")

print("\n3. Read the sensors through the drivers' APWM outputs.")
print(">>> gd.read()")
for name, reading in sorted(gd.read().items()):
    print("    {}: {value:.1f} {unit}, between {low:.1f} and {high:.1f}".format(name, **reading))

print("\n4. Short the high-side switch. Its driver pulls FLT low, and hardware turns both gates off.")
sim.desat("a_hi")
time.sleep_ms(5)
type_in('gd.status()["state"], gd.faults()[-1]["cause"]')

print("\n5. Try to restart. The fault is latched.")
type_in("gd.pwm()")

print("\n6. Remove the short and reset. Switching does not restart by itself.")
sim.desat("a_hi", False)
type_in("gd.reset()")
