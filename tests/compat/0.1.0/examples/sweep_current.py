"""Step the current of a double pulse."""

import argparse
import sys

import gatebench

CURRENTS_AMPS = (2, 5, 10, 15)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("bus_volts", type=float, help="what is really on the bus")
parser.add_argument("inductance_uh", type=float)
parser.add_argument("port", nargs="?")
args = parser.parse_args()
load = {"bus_volts": args.bus_volts, "inductance_uh": args.inductance_uh}

with gatebench.connect(args.port) as gd:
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
