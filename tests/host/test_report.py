"""A run's report, which is made from its folder alone."""

import csv
import json
import shutil
import tracemalloc
from datetime import UTC, datetime
from html.parser import HTMLParser
from pathlib import Path

import pytest
from plans import events_of

from gatebench import InputError
from gatebench.runs import load_plan, write_report
from gatebench.runs.events import Event, Kind, append_event
from gatebench.runs.folder import RunFolder
from gatebench.runs.points import load_points, losses_csv
from gatebench.runs.report.history import parts_of
from gatebench.runs.report.samples import digest

MARKUP = '=1+1"><script>alert(1)</script><img src=x> $\\frac$ {{ 7 * 7 }}'
NOON = datetime(2026, 1, 1, 12, tzinfo=UTC)


@pytest.fixture
def run(tmp_path):
    """The stored sample: two points of a sweep, and then PWM that trips. Its captures are left out."""
    return shutil.copytree(Path(__file__).parents[1] / "formats/run-1", tmp_path / "run")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_stored_sample_of_format_1_makes_a_whole_report(run):
    text = Page(write_report(run)).text
    for words in (
        "Tripped in step 2",
        "2 of 2 points",
        "Supply off",
        "Bus fell",
        "nothing here was measured",
    ):
        assert words in text
    assert losses_csv(load_points(RunFolder(run))) == (run / "losses.csv").read_text()


def test_text_from_a_plan_a_board_or_an_instrument_stays_text(run):
    plan, board = run / "plan.toml", json.loads((run / "board.json").read_text())
    plan.write_text(f"title = '{MARKUP}'\n" + plan.read_text())
    (run / "board.json").write_text(json.dumps(board | {"name": MARKUP}))
    append_event(run / "events.csv", Event(NOON, 1, 1, 2, "2", Kind.FAILED, MARKUP + "\nmore"))
    page = Page(write_report(run))
    assert page.text.count(MARKUP) >= 4 and "script" not in page.tags
    assert all(link.startswith(("data:", "#")) for link in page.links)
    points = load_points(RunFolder(run))
    points[0].reason = MARKUP
    for table in ((run / "events.csv").read_text(), losses_csv(points)):
        cells = [cell for row in csv.reader(table.splitlines()) for cell in row if "script" in cell]
        assert cells and all(cell.startswith("'=") for cell in cells)


def test_files_that_a_power_cut_tore_still_make_a_report(run):
    for name in ("events.csv", "samples.csv"):
        whole = (run / name).read_bytes()
        (run / name).write_bytes(whole[: whole.index(b"\n", len(whole) // 3) + 9] + bytes(300))
    text = Page(write_report(run)).text
    assert "Cut short" in text and "Bus: unknown" in text
    append_event(run / "events.csv", Event(NOON, 2, 1, 0, "", Kind.START, "again"))
    assert events_of(run)[-1].detail == "again"


def test_a_run_that_was_killed_before_its_first_event_has_a_report(run):
    shutil.rmtree(run / "points")
    for path in run.glob("*.csv"):
        path.unlink()
    assert "Cut short" in Page(write_report(run)).text


def test_a_folder_of_a_later_format_or_of_no_run_is_refused(run, cli):
    assert "holds no run" in cli("report", ".").err
    (run / "run.json").write_text('{"format": "gatebench run 2"}')
    assert "upgrade" in cli("report", run).err


@pytest.mark.parametrize(
    ("old", "new", "is_same"),
    [("fall_seconds = 20", "fall_seconds = 9", True), ("[10, 5]", "[10, 6]", False), ("450", "900", False)],
)
def test_a_run_resumes_only_with_the_plan_that_it_began_with(run, tmp_path, old, new, is_same):
    folder = RunFolder(run)
    (tmp_path / "new.toml").write_text(folder.plan().text.replace(old, new))
    plan = load_plan(tmp_path / "new.toml").plan
    if is_same:
        folder.check_same(plan, folder.board(), emulated=True, made_up=True)
    with pytest.raises(InputError, match="the board differs" if is_same else "the plan differs"):
        folder.check_same(plan, folder.board() | {"clock_mhz": 200}, emulated=True, made_up=True)
    with pytest.raises(InputError, match="cannot share a folder"):
        folder.check_same(plan, folder.board(), emulated=False, made_up=False)


def peak_bytes(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_recording_ten_times_as_long_takes_no_more_memory_and_keeps_its_spike(tmp_path):
    peaks = []
    for rows in (2000, 20_000):
        lines = (f"{at / 10},25,24,{99 if at == 1234 else 26}\n" for at in range(rows))
        (tmp_path / "s.csv").write_text("time_s,t_C,t_C_min,t_C_max\n" + "".join(lines))
        result, peak = peak_bytes(lambda: digest(tmp_path / "s.csv", {"t": "C"}))
        (series,) = result.sensors
        assert series.greatest == (99, 123.4) and max(high for _, _, high in series.buckets) == 99
        peaks.append(peak)
    assert peaks[1] < 1.3 * peaks[0]


def test_a_run_of_many_steps_keeps_only_its_first_and_last():
    (part,) = parts_of(Event(NOON, 1, at, at, str(at), Kind.STEP, "") for at in range(5000))
    labels = [int(step.label) for step in [*part.first_steps, *part.last_steps]]
    assert part.steps == 5000 and labels == [*range(100), *range(4900, 5000)]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["-o", "."], "not an empty folder"),
        (["-o", "x", "--resume"], "holds no run"),
        (["-o", "x", "--speed", 9], "add --sim"),
    ],
)
def test_a_hurried_command_is_refused_before_a_board_is_opened(cli, options, words):
    assert cli("run", "thermal-run", "--copy", "mine.toml").status == 0
    assert cli("run", "loss-map", "--copy", "mine.toml").status == 2
    result = cli("run", "mine.toml", *options)
    assert result.status == 2 and words in result.err


@pytest.mark.slow
def test_a_rehearsal_runs_from_the_command_line_and_opens_no_instrument(cli):
    supply = '[supply]\nkind = "manual"\nmax_volts = 450\nlimit_amps = 1\n'
    step = (
        '[[step]]\npwm = {}\nsupply_volts = 300\nuntil = { sensor = "temp", above = 30 }\nseconds = 90_000\n'
    )
    Path("p.toml").write_text("format = 1\n" + supply + step)
    result = cli("run", "p.toml", "--sim", "pico-ucc21756", "--speed", 500, "--dashboard", "-o", "out")
    assert result.status == 0 and "http://127.0.0.1" in result.out and "done: temp is above 30" in result.out
    assert "nothing here was measured" in Page(Path("out/report.html")).text
