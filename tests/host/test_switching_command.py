"""`gatebench switching`: choosing channels, its options, and what it prints and writes."""

import csv
import json
from pathlib import Path

import pytest
from double_pulse import Shot, record, write_csv
from matplotlib.figure import Figure
from pytest import approx

from gatebench.capture.switching import analyse_files
from gatebench.capture.switching.plot import draw_edge
from gatebench.cli import main

SHOT = Shot()
TIME, VDS, ID, VGS = record(SHOT, step_ns=0.8, span_ns=(2400, 5600))
ENERGIES = approx([SHOT.off_uj(), SHOT.on_uj()], rel=0.015)


@pytest.fixture(autouse=True)
def shot_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv("shot.csv", "Time (s),Vds (V),Id (A),Vgs (V)", TIME, VDS, ID, VGS)


@pytest.fixture
def run(capsys):
    def run(*args):
        assert main(["switching", *args, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def energies(result):
    return [event["energy_uj"] for event in result["events"]]


@pytest.mark.parametrize(
    ("heading", "args"),
    [
        ("Time (s),V_GE,Ic,Uce", []),
        ("Time (s),CH1 (V),CH2 (A),CH3 (V)", []),
        ("time,V(g),I(Rshunt),V(d)", []),
        ("TIME,CH1,CH2,CH3", ["--map", "vds=CH3,id=ch2,vgs=CH1"]),
        ("TIME,CH1,CH2,CH3", ["--map", "VCE = CH3, ic=CH2", "--map", "vge=CH1"]),
        ("Time (s),Vds (V),b (A),c (V)", ["--map", "vds=c,vgs=Vds"]),
    ],
)
def test_channels_are_known_by_name_unit_or_map(run, heading, args):
    write_csv("a.csv", heading, TIME, VGS, ID, VDS)
    result = run("a.csv", *args)
    assert energies(result) == ENERGIES
    assert result["events"][0]["delay_ns"] == approx(38.6, abs=1)


@pytest.mark.parametrize(
    ("names", "heading", "args"),
    [
        (("Vds-1.csv", "Id-1.csv"), "TIME,CH1", []),
        (("400V_20A_ON_U.csv", "400V_20A_ON_I.csv"), "Time,Ampl", []),
        (("C1.csv", "C2.csv"), "TIME,CH1", ["--map", "vds=C1,id=C2.csv:CH1"]),
    ],
)
def test_each_channel_may_be_a_file_with_its_own_times(run, names, heading, args):
    write_csv(names[0], heading, TIME, VDS)
    write_csv(names[1], heading, TIME[101::2], ID[101::2])
    assert energies(run(*names, *args)) == ENERGIES


def test_files_that_each_hold_a_shot_are_all_measured(run):
    write_csv("half.csv", "Time (s),Vds (V),Id (mA)", TIME, VDS, ID * 500)
    result = run("shot.csv", "half.csv")
    assert [event["source"] for event in result["events"]] == ["shot.csv"] * 2 + ["half.csv"] * 2
    assert [2 * energy for energy in energies(result)[2:]] == ENERGIES


@pytest.mark.parametrize("zero", ["id", "ic=2,5", "id=2500mA"])
def test_options_correct_a_late_reversed_shunt(run, zero):
    late = record(SHOT, step_ns=0.8, span_ns=(2400, 5600), skew_ns=-4)[2]
    write_csv("a.csv", "Time (s),Vds (V),Id (V)", TIME, VDS, -(late + 2.5) / 12.5)
    assert (
        energies(run("a.csv", "--scale=id=12,5", "--invert=id", "--zero", zero, "--deskew-ns", "-4"))
        == ENERGIES
    )
    assert "1 A for each volt" in run("a.csv", "--invert=id")["notes"][0]


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("bare.csv", "cannot tell which channel is vds and which id"),
        ("bare.csv --map vds=CH1,id=CH4", "names no channel. The channels are CH1, CH2"),
        ("bare.csv --map vds=CH1,id=CH1", "one channel to two signals"),
        ("bare.csv --map vds=CH1,vce=CH2", "gives vds twice"),
        ("bare.csv --map vsd=CH1", "not a signal"),
        ("bare.csv --map CH1", "write it like vds=CH2"),
        ("bare.csv --map vds=CH1,id=CH2 --limits iec-60747-9", "need a gate channel"),
        ("shot.csv --map vds=Id,id=Vds", "is in A, so it cannot be vds"),
        ("shot.csv --limits 10-90", "10-10, 10-2, iec-60747-9"),
        ("shot.csv --scale id=0", "scale cannot be 0"),
        ("shot.csv --scale id=1,000", "ambiguous"),
        ("shot.csv --scale id=-1 --invert id", "give only one"),
        ("shot.csv --zero vgs", "give the value"),
        ("shot.csv --deskew-ns nan", "deskew"),
        ("shot.csv --coss-pf 1e-10", "give it in pF"),
        ("shot.csv --plot out.jpeg", "ends in .png"),
        ("--csv bare.csv shot.csv", "not a table of losses"),
        ("missing.csv", "missing.csv"),
    ],
)
def test_a_slip_is_refused_with_its_remedy_and_loses_nothing(capsys, args, message):
    before = write_csv(Path("bare.csv"), "TIME,CH1,CH2", TIME, VDS, ID).read_bytes()
    assert main(["switching", *args.split()]) == 2
    assert message in capsys.readouterr().err
    assert Path("bare.csv").read_bytes() == before


def test_the_table_names_its_limits_and_explains_each_gap(capsys):
    assert main(["switching", "shot.csv", "--limits", "10-2"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert "limits 10-2" in lines[0]
    energy = next(line for line in lines if line.startswith("energy")).split()
    assert [*map(float, energy[2:])] == approx([SHOT.off_uj(0.02), SHOT.on_uj(0.02)], rel=0.015)
    assert any(line.startswith("edge 2: no ringing: ") for line in lines)


def test_the_csv_has_the_jsons_figures_and_every_column_of_format_1(run):
    Path("shot.csv").rename("=shot.csv")
    for _ in range(2):  # A second run replaces the first one's table.
        result = run("=shot.csv", "--csv", "out.csv")
    rows = [*csv.DictReader(Path("out.csv").read_text().splitlines())]
    assert [float(row["energy_uj"]) for row in rows] == energies(result)
    assert (rows[0]["source"], rows[0]["recovery_nc"]) == ("'=shot.csv", "")
    sample = Path(__file__).parents[1] / "formats" / "switching-1.csv"
    stored = next(csv.DictReader(sample.read_text().splitlines()))
    assert (list(stored), stored["format"]) == (list(rows[0]), rows[0]["format"])


def test_a_plot_shades_the_integrated_interval():
    event, figure = analyse_files("shot.csv").events[0], Figure()
    draw_edge(event, figure)
    shaded = figure.axes[1].collections[0].get_paths()[0].vertices[:, 0]
    assert (shaded.min(), shaded.max()) == approx((1.6 - 8, 26.8 - 8), abs=0.3)
    assert {axes.get_ylabel() for axes in figure.axes} == {
        "Voltage (V)",
        "Current (A)",
        "Power (kW)",
        "Gate (V)",
    }


def test_an_edge_with_no_energy_is_drawn_with_the_reason(run):
    Path("shot.csv").rename("$x^$.csv")
    run("$x^$.csv", "--invert", "id", "--plot", "out.svg")
    assert Path("out.svg").read_text().count("No energy: the current flows backwards") == 2
