"""Step the duty, and print what the hardware achieved."""

import argparse
import time

import gatebench

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("port", nargs="?")
args = parser.parse_args()

with gatebench.connect(args.port) as gd:  # switching stops on the way out, even after an error
    gd.arm()
    print("duty  high_ns  low_ns")
    for duty in (0.1, 0.3, 0.5, 0.7, 0.9):
        wave = gd.pwm(freq_hz=100_000, duty=duty, deadtime_ns=200)
        print(f"{wave['duty']:4.2f}  {wave['high_ns']:7.0f}  {wave['low_ns']:6.0f}")
        time.sleep(0.2)
    gd.disarm()
