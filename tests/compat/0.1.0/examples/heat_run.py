"""Record two seconds of switching, and stop early if it runs hot."""

import argparse
import sys

import gatebench

SECONDS = 2
STOP_AT_C = 60

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", help="a new CSV file")
parser.add_argument("port", nargs="?")
args = parser.parse_args()

with gatebench.connect(args.port) as gd:
    gd.arm()
    stream = gd.telemetry()
    with gatebench.Recorder(args.file, stream.units) as recorder:
        gd.pwm(freq_hz=20_000, duty=0.5)
        for sample in stream:
            recorder.write([sample])
            temp = sample.values["temp"]
            if sample.state == "fault" or temp.value is None or temp.value > STOP_AT_C:
                sys.exit(f"Stopped early, in state {sample.state}: temp is {temp.problem or temp.value}")
            if sample.time_s - stream.start_s >= SECONDS:
                break
    gd.disarm()
    print(f"Recorded {recorder.rows} samples, and lost {stream.lost}.")
