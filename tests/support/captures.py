"""Makes small captures in each layout. A waveform is {name: [(on_ns, off_ns), ...]}."""

import json
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np

PERIOD_NS = 10_000
FOREVER = 10**12


def half_bridge(periods=6, dead_ns=200):
    """100 kHz, duty 0.3."""
    starts = range(PERIOD_NS, (periods + 1) * PERIOD_NS, PERIOD_NS)
    return {
        "a_hi": [(start + dead_ns, start + 3000) for start in starts],
        "a_lo": [(start + 3000 + dead_ns, start + PERIOD_NS) for start in starts],
    }


def levels(pulses, times_ns):
    return sum(((times_ns >= on) & (times_ns < off) for on, off in pulses), np.zeros(len(times_ns), int))


def changes(waveform, end_ns):
    times = {ns for pulses in waveform.values() for pulse in pulses for ns in pulse if 0 < ns < end_ns}
    times = np.array([0, *sorted(times), end_ns])
    return zip(times, *(levels(pulses, times) for pulses in waveform.values()), strict=True)


def sampled(waveform, step_ns, end_ns=80_000):
    times = np.arange(0, end_ns, step_ns)
    return times, [levels(pulses, times) for pulses in waveform.values()]


def write(text, encoding="utf-8"):
    Path("capture").write_bytes(text.encode(encoding))
    return "capture"


def vcd(waveform, end_ns=80_000):
    lines = [
        "$timescale 1 ns $end",
        *(f"$var wire 1 {code} {name} $end" for code, name in enumerate(waveform)),
    ]
    lines.append("$enddefinitions $end")
    for ns, *row in changes(waveform, end_ns):
        lines += [f"#{ns}", *(f"{level}{code}" for code, level in enumerate(row))]
    return write("\n".join(lines))


def saleae(waveform, end_ns=80_000):
    rows = [",".join([f"{ns / 1e9 + 12.5:.9f}", *map(str, row)]) for ns, *row in changes(waveform, end_ns)]
    return write("\n".join([",".join(["Time [s]", *waveform]), *rows]))


def session(waveform, step_ns=10, end_ns=80_000):
    samples = sum(row << bit for bit, row in enumerate(sampled(waveform, step_ns, end_ns)[1]))
    probes = "".join(f"probe{number}={name}\n" for number, name in enumerate(waveform, 1))
    return zipped(f"samplerate={1000 / step_ns} MHz\nunitsize=1\n{probes}", {"logic-1": samples.astype("u1")})


def zipped(device, members):
    with ZipFile("capture", "w", ZIP_DEFLATED) as archive:
        archive.writestr(
            "metadata", f"[global]\nsigrok version=0.5.2\n\n[device 1]\ncapturefile=logic-1\n{device}"
        )
        for name, samples in members.items():
            archive.writestr(name, bytes(samples.data))
    return "capture"


def scope_rows(times_ns, *channels):
    return [
        [f"{ns / 1e9:.7e}", *(f"{each:.3f}" for each in volts)]
        for ns, *volts in zip(times_ns, *channels, strict=True)
    ]


def scope(times_ns, *channels):
    names = [f"CH{number + 1}" for number in range(len(channels))]
    return write("\n".join(map(",".join, [["TIME", *names], *scope_rows(times_ns, *channels)])))


def verify(cli, *arguments):
    result = cli("verify", *arguments, "--json")
    assert result.status != 2, result.err
    report = json.loads(result.out)
    assert result.status == (report["verdict"] == "broken")
    return report


def refusal(cli, *arguments):
    result = cli("verify", *arguments)
    assert (result.status, result.out) == (2, "")
    return result.err
