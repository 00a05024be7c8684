"""Step the current of a double pulse: `python sweep_current.py BUS_VOLTS INDUCTANCE_UH [PORT]`."""

import sys

import gatebench

CURRENTS_AMPS = (2, 5, 10, 15)

if len(sys.argv) < 3:
    sys.exit(__doc__)
load = {"bus_volts": float(sys.argv[1]), "inductance_uh": float(sys.argv[2])}

with gatebench.connect(*sys.argv[3:4]) as gd:
    gd.arm()
    print("current_amps  first_ns  peak_amps")
    try:
        for amps in CURRENTS_AMPS:  # each shot waits for the board's cool-down
            shot = gd.double_pulse(current_amps=amps, gap_ns=2000, second_ns=1000, gate="a_lo", **load)
            print(f"{shot['current_amps']:12.1f}  {shot['first_ns']:8.0f}  {shot['peak_amps']:9.1f}")
    except (gatebench.BadValue, gatebench.Refused) as why:  # over a limit, or a trip
        sys.exit(f"Stopped early: {why}")
    finally:
        gd.disarm()
