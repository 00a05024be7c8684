"""Record two seconds of switching, and stop early if it runs hot: `python heat_run.py FILE.csv [PORT]`."""

import sys

import gatebench

SECONDS = 2
STOP_AT_C = 60

with gatebench.connect(*sys.argv[2:3]) as gd:
    gd.arm()
    stream = gd.telemetry()
    with gatebench.Recorder(sys.argv[1], stream.units) as recorder:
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
