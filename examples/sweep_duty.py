"""Step the duty, and print what the hardware achieved: `python sweep_duty.py [PORT]`."""

import sys
import time

import gatebench

with gatebench.connect(*sys.argv[1:2]) as gd:  # switching stops on the way out, even after an error
    gd.arm()
    print("duty  high_ns  low_ns")
    for duty in (0.1, 0.3, 0.5, 0.7, 0.9):
        wave = gd.pwm(freq_hz=100_000, duty=duty, deadtime_ns=200)
        print(f"{wave['duty']:4.2f}  {wave['high_ns']:7.0f}  {wave['low_ns']:6.0f}")
        time.sleep(0.2)
    gd.disarm()
