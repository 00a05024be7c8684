"""Scopes' binary files, packed here from the layouts in their makers' programming guides."""

import random
import struct
from pathlib import Path

import pytest
from captures import half_bridge, refusal, sampled, verify

from gatebench.capture.readers import Options, binary, read_traces

TIMES_NS, (HI, _) = sampled(half_bridge(), 100)
FORMATS = {"i": "RI", "u": "RP", "f": "FP"}
START_S, STEP_S = -2e-5, 1e-7


def isf(kind=">i1", unit="A", across="s", name="Ch2", zero=10):
    """Code 10, the low level, is also a line feed."""
    curve = (HI * 50 + zero).astype(kind).tobytes()
    return (
        f":WFMPRE:BYT_NR {kind[2]};BN_FMT {FORMATS[kind[1]]};"
        f'BYT_OR {"MSB" if kind[0] == ">" else "LSB"};WFID "{name}, DC coupling";XUNIT "{across}";'
        f'XINCR {STEP_S};XZERO {START_S};YUNIT "{unit}";YMULT 0.1;YOFF {zero};:CURVE #6{len(curve):06}'
    ).encode() + curve


def packed(size, *fields):
    block = bytearray(size)
    for offset, form, *values in fields:
        struct.pack_into(f"<{form}", block, offset, *values)
    return bytes(block)


def lecroy(across=b"S", segments=1):
    count = len(HI) * segments
    described = packed(
        346,
        (0, "16s16shhi", b"WAVEDESC", b"LECROY_2_3", 0, 1, 346),
        (60, "i", count),
        (116, "i", count),
        (144, "i", segments),
        (156, "f", 0.1),
        (176, "fd", STEP_S, START_S),
        (196, "48s48s", b"A", across),
        (344, "h", 1),
    )
    return b"#9000000000" + described + (HI * 50).astype("i1").tobytes() * segments


def keysight_waveform(label, samples, kind=1, across=2):
    """Kind 1 is floats and 6 is logic. The units are 2 for seconds, 4 for amps and 6 for hertz."""
    header = packed(
        140, (0, "5i", 140, 1, 1, len(HI), 1), (32, "ddii", STEP_S, START_S, across, 4), (112, "16s", label)
    )
    return header + struct.pack("<ihhi", 12, kind, samples.itemsize, samples.nbytes) + samples.tobytes()


def keysight(*more):
    body = b"".join([keysight_waveform(b"2", (HI * 5).astype("<f4")), *more])
    return b"AG10" + struct.pack("<ii", 12 + len(body), 1 + len(more)) + body


def tektronix():
    samples = (HI * 50).astype("<i2").tobytes()
    return (
        packed(
            838,
            (0, "2s8s", b"\x0f\x0f", b":WFM#003"),
            (15, "bi", 2, 838),
            (82, "i", 1),
            (114, "iii", 1, 1, 2),
            (142, "i", 1),
            (154, "i", 1),
            (168, "ddi20s", 0.1, 0, 0, b"A"),
            (488, "ddi20s", STEP_S, START_S, len(HI), b"s"),
            (818, "5i", 0, 0, *[len(samples)] * 3),
        )
        + samples
        + bytes(8)
    )


def saved(data):
    Path("capture").write_bytes(data)
    return "capture"


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (isf(), "CH2"),
        (isf("<i2"), "CH2"),
        (isf(">u1", zero=100), "CH2"),
        (isf(">f4"), "CH2"),
        (lecroy(), "CH2"),
        (keysight(), "CH2"),
        (tektronix(), "CH1"),
    ],
    ids=["isf", "little-endian isf", "unsigned isf", "floating isf", "lecroy", "keysight", "tektronix"],
)
def test_a_binary_file_gives_its_times_values_and_unit(cli, data, name):
    (trace,), _ = read_traces(Path(saved(data)), Options())
    assert (trace.name, trace.unit) == (name, "A")
    assert trace.times_ns == pytest.approx(TIMES_NS + START_S * 1e9, abs=0.01)
    assert trace.values == pytest.approx(HI * 5, abs=1e-5)
    found = verify(cli, "capture")["channels"][name]
    assert (found["freq_hz"], found["duty"]) == pytest.approx((100_000, 0.28))


def test_an_isf_may_hold_several_channels(cli):
    channels = verify(cli, saved(isf(name="Ch1", unit="V") + b";" + isf()))["channels"]
    assert {name: each["unit"] for name, each in channels.items()} == {"CH1": "V", "CH2": "A"}


def test_a_keysight_file_keeps_its_logic_channels_and_leaves_out_a_spectrum(cli):
    pod = keysight_waveform(b"POD2", (HI * 4).astype("u1"), kind=6)
    report = verify(cli, saved(keysight(pod, keysight_waveform(b"FFT", HI.astype("<f4"), across=6))))
    assert [name for name, each in report["channels"].items() if each["edges"] == 12] == ["CH2", "D10"]
    assert "FFT is left out" in report["notes"][0]


def test_segments_are_not_joined_into_one_waveform(cli):
    report = verify(cli, saved(lecroy(segments=3)))
    assert (report["channels"]["CH2"]["edges"], "3 acquisitions" in report["notes"][0]) == (12, True)


@pytest.mark.parametrize("make", [isf, lecroy, keysight, tektronix])
def test_a_file_that_is_cut_short_or_too_large_is_refused(cli, monkeypatch, make):
    assert "capture: " in refusal(cli, saved(make()[:-100]))
    monkeypatch.setattr(binary, "_LARGEST_BYTES", 500)
    assert "limit of 500 bytes" in refusal(cli, saved(make()))


@pytest.mark.parametrize("data", [isf(across="Hz"), lecroy(across=b"Hz")], ids=["isf", "lecroy"])
def test_a_spectrum_is_refused(cli, data):
    assert "horizontal unit is 'Hz'" in refusal(cli, saved(data))


def test_rohde_and_schwarzs_samples_need_their_settings(cli):
    Path("shot.Wfm.bin").write_bytes(bytes(100))
    assert "copy shot.bin" in refusal(cli, "shot.Wfm.bin")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("make", [isf, lecroy, keysight, tektronix])
def test_a_damaged_header_is_read_or_refused_but_never_crashes(cli, make):
    chance = random.Random(1)
    for _ in range(25):
        data = bytearray(make())
        for _ in range(12):
            data[chance.randrange(8, 520)] = chance.randrange(256)
        result = cli("verify", saved(data), "--json")
        assert result.status == 0 or "capture: " in result.err
