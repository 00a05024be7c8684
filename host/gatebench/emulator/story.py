"""The script that `gatebench demo` plays. It runs under MicroPython, like any `sim --run` script."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    gd: Any
    sim: Any
    time: Any


def type_in(line: str) -> None:
    """Show a line as if typed at the prompt, with its result or its error."""
    print(">>>", line)
    try:
        print("   ", repr(eval(line)))
    except Exception as error:
        print(f"    {type(error).__name__}: {error}")


board, can = gd.board, sim.can()
limits = board["limits"]
steps: "list[str]" = []


def step(words: str) -> None:
    steps.append(words)
    print(f"\n{len(steps)}. {words}")


def start() -> None:
    step("Arm the drivers and start switching.")
    most = {each["name"]: 0.9 * each["limit"]["value"] for each in board["sensors"] if each["limit"]}
    for sensor, value in (("vbus", 800), ("temp", 40)):
        try:  # noqa: SIM105
            sim.set(sensor, min(value, most.get(sensor, value)))
        except ValueError:
            pass  # The board has no such sensor, or none that reads so high.
    request = dict(board["default_pwm"])
    preferred = {"freq_hz": 100_000, "duty": 0.3, "deadtime_ns": 200}
    shown = [name for name in board["pwm_arguments"] if name in preferred]
    if all(limits["min_" + name][0] <= preferred[name] <= limits["max_" + name][0] for name in shown):
        request = preferred
    type_in("gd.arm()")
    type_in("gd.pwm({})".format(", ".join(f"{name}={request[name]}" for name in shown)))
    time.sleep_ms(board.get("hiccup_grace_ms", 2))  # Wait out any soft start.


def ask_too_much() -> None:
    if "deadtime_ns" in board["pwm_arguments"]:
        step("Ask for too little dead time. Nothing changes.")
        type_in("gd.pwm(deadtime_ns={})".format(limits["min_deadtime_ns"][0] // 2))
    else:
        step("Ask for too high a frequency. Nothing changes.")
        type_in("gd.pwm(freq_hz={})".format(limits["max_freq_hz"][0] * 2))


def read() -> None:
    step("Read the sensors. Each reading carries its error bounds.")
    print(">>> gd.read()")
    for name, reading in sorted(gd.read().items()):
        if None in (reading["value"], reading["low"], reading["high"]):
            print(f"    {name}: {reading}")
        else:
            print("    {}: {value:.1f} {unit}, between {low:.1f} and {high:.1f}".format(name, **reading))


def trip(cause: str, inject: "Any", remedy: str, remove: "Any") -> None:
    """Inject a fault, show that it latches, then remove it and reset. `cause` and `remedy` are captions."""
    step(cause)
    inject()
    time.sleep_ms(5)
    type_in('gd.status()["state"], gd.faults()[-1]["cause"]')
    step("Try to restart. The fault is latched.")
    type_in("gd.pwm()")
    step(remedy + " and reset. Switching does not restart by itself.")
    remove()
    time.sleep_ms(2)
    type_in("gd.reset()")


start()
ask_too_much()
if board["sensors"]:
    read()
if can["desat"] and board["planner"] != "sync":  # A supervised controller has no FLT to pull.
    trip(
        "Short a switch. Its driver pulls FLT low, and hardware turns every gate off.",
        sim.desat,
        "Remove the short",
        lambda: sim.desat(None, False),
    )
elif "uvlo" in board["trips"]:
    trip(
        "Take VCC away. {} falls, and hardware stops the switching.".format(board["trips"]["uvlo"].upper()),
        lambda: sim.supply("vcc", 0),
        "Bring VCC back",
        lambda: sim.supply("vcc", can["supplies"]["vcc"]),
    )
else:
    step("Stop. This part reports no faults, so there is none to show.")
    type_in("gd.stop()")
time.sleep_ms(1)
