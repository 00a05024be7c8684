"""CSV layouts that state their time, their units or their settings in an unusual way."""

from pathlib import Path

import numpy as np
import pytest
from captures import half_bridge, refusal, saleae, sampled, scope, verify, write

from gatebench.capture.readers import Options, options, read_traces

TIMES_NS, (HI, LO) = sampled(half_bridge(), 100)
SECONDS, INDEX = TIMES_NS / 1e9, np.arange(len(HI))
A_HI, A_LO = (100_000, 0.28), (100_000, 0.68)


def table(head, *columns):
    return write("\n".join([head, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]))


def figures(report):
    return {
        name: (round(each["freq_hz"]), round(each["duty"], 3))
        for name, each in report["channels"].items()
        if not each["idle"]
    }


@pytest.fixture(autouse=True)
def several_blocks(monkeypatch):
    monkeypatch.setattr(options, "_BLOCK_CHARS", 5000)


@pytest.mark.parametrize(
    ("head", "units"),
    [
        ("Time,Vds (V),Id (mA)", "VA"),
        ("X,CH1,CH2\nSecond,Volt,mA", "VA"),
        ("in s,C1 in V,C2 in mA", "VA"),
        ("time,V(a),I(mA)", "VA"),
        ("time,vds_V,id_mA", "VA"),
        ("Time,CH1 [V],CH2 [mW]", "VW"),
        ("Vertical Units,V,,Vertical Units,mA\n\nTIME,CH1,CH2", "VA"),
        ("Vertical Units,CH1:V CH2:mA\nSource,CH1,CH2\nSecond,Value,Value", "VA"),
    ],
)
def test_a_channel_keeps_its_unit(cli, head, units):
    traces, _ = read_traces(Path(table(head, SECONDS, HI * 400.0, LO * 20_000.0)), Options())
    assert [(each.unit, each.values.max()) for each in traces] == [
        (units[0], 400),
        (units[1], pytest.approx(20)),
    ]
    other = [*verify(cli, "capture")["channels"].values()][1]
    assert (other["unit"], other["high"], other["high_volts"]) == (units[1], 20, None)
    assert f"0 {units[1]} to 20 {units[1]}" in cli("verify", "capture").out


def test_a_name_that_ends_in_a_is_not_a_current():
    traces, _ = read_traces(Path(table("Time,ch_a,A", SECONDS, HI * 5.0, LO * 5.0)), Options())
    assert [each.unit for each in traces] == ["", ""]


@pytest.mark.parametrize(
    "settings",
    [
        "Timebase (us),20",
        "Horizontal Scale,20ns",
        "Trigger:,CH1 (mV)",
        "Sweep (ms),2.5",
        "#tb=20(ps),#v=2(uV)",
    ],
)
def test_a_row_of_settings_gives_neither_names_nor_units(cli, settings):
    report = verify(cli, table(settings, SECONDS, HI * 5.0))
    assert (figures(report), report["channels"]["CH1"]["high_volts"]) == ({"CH1": A_HI}, 5)


@pytest.mark.parametrize("high", [5.0, 5000.0])
def test_hanteks_values_are_volts_or_millivolts_as_fits_its_screen(cli, high):
    report = verify(
        cli, table("#timebase=20000000(ps)\n,#voltbase=2000000(uV)\n#size=800", SECONDS, HI * high)
    )
    assert (figures(report), report["channels"]["CH1"]["high_volts"]) == ({"CH1": A_HI}, 5)


@pytest.mark.parametrize(
    "setting",
    [
        "Time interval\t\t  :,0.10uS",
        "Sample Interval,1e-7,,",
        "Sampling period (ns),100",
        "; Sample rate: 10 MHz",
        "Sample Rate,1GSa/s\ndt = 0,1 \N{MICRO SIGN}s",
    ],
)
def test_a_header_can_state_the_time_between_samples(cli, setting):
    assert figures(verify(cli, table(f"{setting}\n\nindex,CH1", INDEX, HI * 5.0))) == {"CH1": A_HI}
    assert figures(verify(cli, table(f"{setting}\nCH1,CH2", HI * 5.0, LO * 5.0))) == {
        "CH1": A_HI,
        "CH2": A_LO,
    }


@pytest.mark.parametrize(("head", "columns"), [("", 1), ("", 2), ("CH1", 1), ("CH1,CH2", 2)])
def test_a_file_with_no_time_column_needs_a_sample_rate(cli, head, columns):
    capture = table(head, *[HI * 3.3, LO * 3.3][:columns])
    assert "no time column" in refusal(cli, capture)
    expected = dict([("CH1", A_HI), ("CH2", A_LO)][:columns])
    assert figures(verify(cli, capture, "--samplerate", "10MHz")) == expected


def test_one_column_with_decimal_commas_is_not_taken_for_two(cli):
    assert "decimal" in refusal(cli, table("", HI * 3, INDEX % 7), "--samplerate", "10MHz")


def test_times_that_count_down_follow_the_row_numbers_if_there_are_any():
    for capture, text in (
        (lambda: table("#,Time(s),CH1", INDEX, -SECONDS, HI * 5.0), "kept in order"),
        (lambda: table("Time(s),CH1", SECONDS[::-1], HI[::-1] * 5.0), "last row"),
    ):
        (trace,), notes = read_traces(Path(capture()), Options())
        assert (trace.times_ns, trace.values) == (pytest.approx(TIMES_NS), pytest.approx(HI * 5))
        assert text in notes[0]


@pytest.mark.parametrize("form", ["0x{:02X}", "0x{:08x}", "{:.2e}"])
def test_each_bit_of_a_pod_is_a_channel(cli, form):
    head = "X,D7-D0,D15-D8,Start,Increment,\nSequence,,,0,1e-7"
    capture = table(head, INDEX, [*map(form.format, HI * 0x01)], [*map(form.format, LO * 0x80 + 0x0A)])
    report = verify(cli, capture)
    assert (figures(report), len(report["channels"])) == ({"D0": A_HI, "D15": A_LO}, 16)
    assert "pod of 8" in refusal(cli, table(head, INDEX, HI * 256, LO))


def test_hexadecimal_under_any_other_heading_is_decoded_data(cli):
    assert "decoded" in refusal(cli, table("Time [s],MOSI", SECONDS, map(hex, INDEX)))


def test_dsview_has_true_times_and_states_its_rate(cli):
    head = "; CSV, generated by libsigrok4DSL 0.2.0\n; Sample rate: 100 MHz\n"
    report = verify(cli, write(head + Path(saleae(half_bridge())).read_text()))
    assert (figures(report), report["resolution_ns"]) == ({"a_hi": A_HI, "a_lo": A_LO}, 10)


def test_figures_that_no_bench_makes_are_called_a_misread_and_prove_nothing(cli):
    assert "is misread" in refusal(cli, table("Time (ps),CH1", SECONDS, HI * 5.0))
    for capture in (
        lambda: scope(TIMES_NS / 5e5, HI * 5, LO * 5),
        lambda: scope(TIMES_NS, HI * 5e3, LO * 5e3),
    ):
        report = verify(cli, capture(), "--map", "a_hi=CH1,a_lo=CH2")
        assert "CH1 is probably misread" in str(report["notes"])
        assert report["verdict"] != "pass"


def test_a_small_wave_of_few_periods_is_measured(cli):
    sine = 0.3 * np.cos(2 * np.pi * TIMES_NS / 31_250)
    assert "600 mV peak to peak" in str(verify(cli, scope(TIMES_NS, sine))["notes"])
    assert verify(cli, scope(TIMES_NS, sine))["channels"]["CH1"]["freq_hz"] == pytest.approx(32_000, rel=0.01)


def test_a_channel_is_idle_without_a_note_only_if_it_is_flat(cli):
    noise = np.random.default_rng(1).normal(0, 0.005, len(HI))
    assert verify(cli, scope(TIMES_NS, noise))["notes"] == []
    assert "CH1 is not flat" in str(verify(cli, scope(TIMES_NS, noise + INDEX / 4000))["notes"])


def test_a_logic_channel_with_an_empty_cell_keeps_its_edges_but_proves_nothing(cli):
    report = verify(cli, table("Time,a_hi,a_lo", SECONDS, ["", *HI[1:]], LO), "--map", "a_hi=a_hi")
    assert (figures(report), report["verdict"]) == ({"a_hi": A_HI, "a_lo": A_LO}, "not proved")


def test_row_numbers_right_of_the_time_are_no_channel(cli):
    capture = table("Time (s),#,N\n,-,V", -SECONDS, INDEX, HI * 5.0)
    (trace,), notes = read_traces(Path(capture), Options())
    assert (trace.name, trace.unit, "kept in order" in notes[0]) == ("N", "V", True)
