from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest
from captures import half_bridge, refusal, saleae, sampled, scope, scope_rows, vcd, verify, write, zipped

from gatebench.capture.readers import options, samples, sigrok, vcd_body

TIMES_NS, GATES = sampled(half_bridge(), 100)
ROWS = scope_rows(TIMES_NS, *(gate * 3.3 for gate in GATES))
BOTH = [(100_000, 0.28), (100_000, 0.68)]


def table(*head, rows=ROWS, delimiter=",", end=""):
    return "\n".join([*head, *(delimiter.join(row) + end for row in rows)]) + "\n"


def figures(report):
    return {
        name: (round(each["freq_hz"]), round(each["duty"], 3)) for name, each in report["channels"].items()
    }


def commas(quote=""):
    return [[quote + cell.replace(".", ",") + quote for cell in row] for row in ROWS]


def beside(*settings):
    settings = [*settings, *[",,"] * len(ROWS)]
    return [[setting, *row[:2]] for setting, row in zip(settings, ROWS, strict=False)]


CLEAN = table("TIME,CH1,CH2")
INDEXED = [[str(index), *row[1:]] for index, row in enumerate(ROWS)]
IN_MICROSECONDS = [[f"{ns / 1000}", *row[1:]] for ns, row in zip(TIMES_NS, ROWS, strict=True)]
NO_EXPONENTS = [[f"{float(cell):.7f}".replace(".", ",") for cell in row] for row in ROWS]
LAYOUTS = {
    "keysight": (table("x-axis,1,2", "second,Volt,Volt", "-1e-7,,") + "+8e-5,,\n", "1", "2"),
    "rigol with times": (table("X,CH1,CH2,", "Second,Volt,Volt,", end=", "), "CH1", "CH2"),
    "rigol with an index": (
        table("X,CH2,CH4,Start,Increment,", "Sequence,Volt,Volt,-3e-3,1e-7,", rows=INDEXED, end=","),
        "CH2",
        "CH4",
    ),
    "siglent": (
        table(
            "Record Length,Analog:800",
            "Horizontal Units,us,,,",
            "Horizontal Scale,20.0,,,",
            "Source,CH3,CH4",
            "Second,Volt,Volt",
        ),
        "CH3",
        "CH4",
    ),
    "tektronix": (
        table("Model,MDO", "", "Vertical Scale,2,2", "Vertical Offset,0,0", ",,", "Label,,", "TIME,CH1,CH4"),
        "CH1",
        "CH4",
    ),
    "tektronix beside": (
        table(rows=beside("Record Length,8e2,", "Sample Interval,1e-7,", ",,", "Source,CH2,"), end=","),
        "CH2",
    ),
    "siglent beside": (
        table(
            "Record Length,800,,Source,CH1,CH2",
            "Sample Interval,1e-7,,Second,Volt,Volt",
            rows=[["Scale,2.0," if index < 9 else ",,", *row] for index, row in enumerate(ROWS)],
        ),
        "CH1",
        "CH2",
    ),
    "the time twice": (
        table("TIME,CH1,,TIME,CH2", rows=[[t, a, "", t, b] for t, a, b in ROWS]),
        "CH1",
        "CH2",
    ),
    "units that are not volts": (table("Time,A,B", "us,-,-", rows=IN_MICROSECONDS), "A", "B"),
    "microseconds": (table("Time,A,B", "(\N{MICRO SIGN}s),(V),(V)", "", rows=IN_MICROSECONDS), "A", "B"),
    "row numbers": (
        table(",Time,A,B", rows=[[str(index), *row] for index, row in enumerate(ROWS)]),
        "A",
        "B",
    ),
    "no heading": (table(), "CH1", "CH2"),
    "dashes for units": (table("TIME,A,B", "-,-,-"), "A", "B"),
    "tabs, and numbers in the names": (
        table("Time [s]\tChannel 0\tChannel 1", delimiter="\t"),
        "Channel 0",
        "Channel 1",
    ),
}


@pytest.fixture(params=[300, 1 << 20], ids=["small blocks", "one block"])
def any_block_size(request, monkeypatch):
    monkeypatch.setattr(options, "_BLOCK_CHARS", request.param)
    monkeypatch.setattr(sigrok, "_BLOCK_BYTES", request.param)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_scope_layout_gives_the_waveform_under_its_own_names(cli, layout):
    text, *names = LAYOUTS[layout]
    assert figures(verify(cli, write(text))) == dict(zip(names, BOTH, strict=False))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace("\n", "\r\n"), "utf-16"),
        (CLEAN.replace("\n", "\r"), "utf-16-be"),
        (table("Pr\N{LATIN SMALL LETTER U WITH DIAERESIS}fstand 3", "", "time,CH1,CH2"), "cp1252"),
        (table("Zeit (\N{MICRO SIGN}s),CH1,CH2", rows=IN_MICROSECONDS), "cp437"),
        (table("sep=;", "Time;CH1;CH2", rows=commas(), delimiter=";"), "utf-8"),
        (table("Time\tCH1\tCH2", rows=commas(), delimiter="\t"), "utf-8"),
        (table('"Time","CH1","CH2"', rows=commas('"')), "utf-8"),
        (table("Time (s)   CH1   CH2", delimiter="   "), "utf-8"),
        (CLEAN.replace("\n", "\n\n,,\n") + "End of data\n", "utf-8"),
        (CLEAN.replace("e-", "E\N{MINUS SIGN}"), "utf-8"),
        (table("Source,CH1,CH2", "\x1b[1;32mSecond\x1b[0m,Volt,Volt"), "utf-8"),
        (
            table(
                "Software Version;8,1,6,1",
                "Source;CH1;CH2",
                "Second;Volt;Volt",
                rows=NO_EXPONENTS,
                delimiter=";",
            ),
            "utf-8",
        ),
    ],
    ids=range(13),
)
def test_a_file_as_people_save_it_reads_like_the_clean_one(cli, any_block_size, text, encoding):
    assert figures(verify(cli, write(text, encoding))) == {"CH1": BOTH[0], "CH2": BOTH[1]}


def damaged(line):
    lines = CLEAN.split("\n")
    return "\n".join([*lines[:500], line, *lines[501:]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("\1\2\3\4" * 50, "binary"),
        ("Time [s],Channel 0,Channel 1\n", "no rows of a time and a value"),
        ("Dear reader,\nthis is no capture.\n", "no rows of a time and a value"),
        (
            "Time [s], Analyzer Name, Decoded Protocol Result\n0.1,Async Serial,b\n0.2,Async Serial,7\n",
            "decoded",
        ),
        ("Time [s],Packet ID,MOSI,MISO\n0.1,0,3,255\n0.2,1,0,255\n", "decoded"),
        ("Time[s], Channel 0, Time[s], Channel 1\n0, 1, 0, 0\n1, 0, 2, 1\n", "a time column for each"),
        ("Time,D0,D1\n2024-01-01T10:00:00,0,1\n2024-01-01T10:00:01,1,0\n", "not as dates"),
        (table("Time,CH1,CH2", rows=INDEXED), "whole numbers and states no unit"),
        (table("; CSV generated by libsigrok 0.5.2", "nanoseconds,logic,logic", rows=INDEXED), "as .sr"),
        (table("Frequency (Hz),Gain,Phase"), "not a time"),
        (table("X,CH1,CH2,Start,Increment", "Sequence,Volt,Volt,0,Inf", rows=INDEXED), "--samplerate"),
        (table("TIME,CH1,CH2", rows=commas()), "decimal"),
        (damaged("4.99e-5,3.x,0"), "line 501: '3.x'"),
        (damaged("4.99e-5,3,3,0"), "line 501"),
        (damaged("1e-6,0,0"), "line 501: time 1e-6"),
        (damaged("TIME,CH2,CH1"), "line 501"),
        (table("TIME,CH1,CH2", "#VALUE!,0,0"), "line 2: '#VALUE!' is not a time"),
        (table("TIME,CH1,CH2", "-1e-7,3.x,0"), "line 2: '3.x'"),
        ("$var wire 1 ! a $end $enddefinitions $end #0 1!", "$timescale"),
        ("$timescale 1ns $end $var wire 1 ! a $end", "cut short"),
        ("$timescale 1ns $end $var wire 1 ! a $end $enddefinitions $end #5 1!\n#3 0!", "goes back"),
        ("$timescale 1ns $end $var wire 1 ! a $end $enddefinitions $end #5 1!\n#6 0?", "'0?'"),
        ("$timescale 1ns $end $var wire 1 ! a $end $enddefinitions $end #5 1!\n#6x 0!", "'#6x'"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_read_is_refused_with_the_cause(cli, any_block_size, text, message):
    assert message in refusal(cli, write(text))


def test_slow_times_with_no_unit_get_a_note(cli):
    assert "states no unit" in str(verify(cli, write(table("Time,A,B", rows=IN_MICROSECONDS)))["notes"])
    assert verify(cli, write(table("Time (s),A,B", rows=IN_MICROSECONDS)))["notes"] == []
    assert verify(cli, write(CLEAN))["notes"] == []


def test_times_rounded_until_they_repeat_are_spread_evenly_again(cli):
    rows = [[f"{float(row[0]):.6f}", *row[1:]] for row in ROWS[:791]]
    assert figures(verify(cli, write(table("TIME,CH1,CH2", rows=rows)))) == {"CH1": BOTH[0], "CH2": BOTH[1]}


def test_samples_that_are_missing_or_off_the_screen_are_noted(cli):
    rows = [[time, {"3.300": "inf"}.get(hi, hi) if index % 7 else hi, lo if index % 50 != 5 else ""]
            for index, (time, hi, lo) in enumerate(ROWS)]  # fmt: skip
    report = verify(cli, write(table("TIME,CH1,CH2", rows=rows)))
    assert figures(report) == {"CH1": BOTH[0], "CH2": BOTH[1]}
    assert "CH2: 16 samples are missing" in str(report["notes"])


def test_logic_1_has_spaces_after_its_commas(cli):
    text = Path(saleae(half_bridge())).read_text().replace("Time [s]", "Time[s]").replace(",", ", ")
    assert figures(verify(cli, write(text))) == {"a_hi": BOTH[0], "a_lo": BOTH[1]}


@pytest.mark.parametrize("rate_hz", [24e6, 4e6])
def test_a_list_of_changes_shows_its_sample_rate(cli, rate_hz):
    def taken(ns):
        return round(round(ns * 1.003 * rate_hz / 1e9) * 1e9 / rate_hz)

    waveform = {
        name: [tuple(map(taken, each)) for each in pulses] for name, pulses in half_bridge(40).items()
    }
    assert verify(cli, saleae(waveform, 500_000))["resolution_ns"] == round(1e9 / rate_hz, 3)


def test_round_times_are_taken_as_exact_until_a_rate_is_given(cli):
    report = verify(cli, vcd(half_bridge()))
    assert (report["resolution_ns"], "--samplerate 5MHz" in report["notes"][0]) == (1, True)
    assert verify(cli, "capture", "--samplerate", "5MHz")["resolution_ns"] == 200


def test_a_long_vcd_reads_the_same_in_any_blocks(cli, any_block_size):
    report = verify(cli, vcd(half_bridge(50), 600_000))
    assert figures(report) == {"a_hi": BOTH[0], "a_lo": BOTH[1]}
    assert [each["edges"] for each in report["channels"].values()] == [100, 100]


def test_a_simulators_vcd_has_scopes_buses_reals_and_unknowns(cli):
    head = """$TIMESCALE\n10 us $END $scope module top $end $var wire 1 # clk $end
        $var wire 8 1 bus [7:0] $end
        $var real 64 b vgs $end $scope module leg $end $var reg 1 r1 clk $end $upscope $end $upscope $end
        $enddefinitions $end $dumpvars x# b0 1 r-4 b zr1 $end\n"""
    body = "".join(
        f"#{t} 1# b101\n1 r15 b b1 r1 $comment #0 $end #{t + 2} 0r1 #{t + 5} 1# 0# r-4 b\n"
        for t in range(10, 50, 10)
    )
    report = verify(cli, write(head + body + "#60 z#"))
    assert figures(report) == {"top.clk": (10_000, 0.5), "vgs": (10_000, 0.5), "top.leg.clk": (10_000, 0.2)}
    assert "bus[7:0]" in report["notes"][0]
    assert "top.clk goes to x or z" in report["notes"][-1]


def test_a_session_has_wide_samples_in_numbered_chunks_and_analogue_channels(cli, any_block_size):
    stream = np.column_stack([GATES[0] << 1, 0 * GATES[0], GATES[1] << 7]).astype("u1").ravel()
    chunks = {f"logic-1-{number}": part for number, part in enumerate(np.array_split(stream, 23), 1)}
    members = dict(sorted(chunks.items())) | {"analog-1-25-1": (GATES[0] * 5).astype("<f4")}
    capture = zipped("samplerate=10 MHz\nunitsize=3\nprobe2=HI %\nprobe24=LO\nanalog25=A0\n", members)
    assert figures(verify(cli, capture)) == {"HI %": BOTH[0], "LO": BOTH[1], "A0": BOTH[0]}


def test_a_session_with_no_sample_rate_needs_the_option(cli):
    capture = zipped("unitsize=1\nprobe1=D0\n", {"logic-1": GATES[0].astype("u1")})
    assert "--samplerate" in refusal(cli, capture)
    assert figures(verify(cli, capture, "--samplerate", "10MHz")) == {"D0": BOTH[0]}


def test_a_damaged_session_is_refused(cli):
    chunk = GATES[0].astype("u1")
    capture = zipped("samplerate=1 MHz\nprobe1=D0\n", {"logic-1-1": chunk, "logic-1-3": chunk})
    assert "logic-1-2 are missing" in refusal(cli, capture)
    Path(capture).write_bytes(Path(capture).read_bytes()[:100])
    assert "damaged" in refusal(cli, capture)


def test_over_a_gibibyte_is_refused_unread_also_inside_a_zip(cli):
    with open("capture", "wb") as file:
        file.truncate((1 << 30) + 1)
    assert "1 GiB" in refusal(cli, "capture")
    with ZipFile("capture", "w") as archive:
        archive.writestr("logic-1", b"")
        archive.getinfo("logic-1").file_size = (1 << 30) + 1
    assert "unpacks to over the limit of 1 GiB" in refusal(cli, "capture")


def test_too_many_edges_or_values_are_refused(cli, monkeypatch):
    for module, limit in ((sigrok, "MOST_EDGES"), (vcd_body, "MOST_EDGES"), (samples, "MOST_VALUES")):
        monkeypatch.setattr(module, limit, 10)
    assert "limit of 10 edges" in refusal(cli, vcd(half_bridge()))
    assert "limit of 10 edges" in refusal(
        cli, zipped("samplerate=1\nprobe1=D0", {"logic-1": GATES[0].astype("u1")})
    )
    assert "limit of 10 values" in refusal(cli, write(CLEAN))


FINE_NS, (FINE, _) = sampled(half_bridge(), 20)


def noise(seed, volts=1.0, smoothing=1):
    white = np.random.default_rng(seed).normal(0, volts, len(FINE) + smoothing - 1)
    return np.convolve(white, np.ones(smoothing) / smoothing**0.5, "valid")


def ringing(share):
    """After each edge, at 5 MHz."""
    return np.convolve(
        np.diff(FINE, prepend=0), share * np.exp(-np.arange(60) / 15) * np.cos(np.arange(60) * np.pi / 5)
    )[: len(FINE)]


def channel(cli, volts, *options):
    return verify(cli, scope(FINE_NS, volts), *options)["channels"]["CH1"]


@pytest.mark.parametrize(
    "volts",
    [
        FINE * 20 - 5 + noise(1, 0.3),
        FINE * 0.3 + noise(2, 0.025),
        (FINE + ringing(0.9)) * 15,
        FINE * 3.3 + noise(3, 0.05) + 40 * (FINE_NS == 5000),
        FINE * 5 - 48,
    ],
    ids=["bipolar", "small and noisy", "ringing through the middle", "a spike", "negative"],
)
def test_an_analogue_channel_gets_its_own_thresholds(cli, volts):
    found = channel(cli, volts)
    assert (found["edges"], found["freq_hz"], found["duty"]) == pytest.approx((12, 100_000, 0.28), rel=0.005)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "make",
    [
        lambda seed: noise(seed, 0.02),
        lambda seed: noise(seed, 2),
        lambda seed: 3.3 + noise(seed, 0.1, smoothing=40),
        lambda seed: np.round(noise(seed, 0.2) + 0.2) * 0.08,
        lambda seed: np.round(noise(seed, 0.4, smoothing=30)) * 0.2,
        lambda seed: noise(seed, 0.01) + np.diff(ringing(1), prepend=0),
    ],
    ids=["white", "loud", "filtered", "two ADC codes", "slow ADC codes", "crosstalk"],
)
def test_noise_is_idle(cli, make, seed):
    found = channel(cli, make(seed))
    assert (found["idle"], found["freq_hz"], found["edges"]) == (True, None, 0)


def test_a_lone_short_pulse_is_not_lost_in_the_noise(cli):
    assert channel(cli, noise(4, 0.2) + 3.3 * (abs(FINE_NS - 5000) < 30))["edges"] == 2


def test_an_edge_is_timed_between_its_samples(cli):
    sine = np.sin(2 * np.pi * FINE_NS / 1234.5)
    assert channel(cli, sine)["freq_hz"] == pytest.approx(1e9 / 1234.5, rel=1e-3)


def test_a_given_threshold_replaces_the_levels(cli):
    triangle = abs(FINE_NS % 10_000 - 5000) / 1000
    assert channel(cli, triangle, "--threshold", "4")["duty"] == pytest.approx(0.2, abs=0.001)
