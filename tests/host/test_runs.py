"""Runs on the emulator, and each way in which one can end."""

import csv
import os
import signal
import subprocess
import sys
import threading
import time

import pytest
from double_pulse import Shot, record
from plans import SWEEP, Keithley, Tektronix, events_of, plan_of

import gatebench
from gatebench import InputError, Refused
from gatebench.board import load_board, shipped_boards
from gatebench.emulator.device import EmulatedDevice
from gatebench.runs import Listener, Stage, power, run_plan, write_report
from gatebench.runs import hold as holding
from gatebench.runs.events import Kind

pytestmark = pytest.mark.slow

LONG_PWM = "[[step]]\npwm = { freq_hz = 10_000, duty = 0.3 }\nseconds = 600\n"
HURRIED = SWEEP.replace('kind = "manual"', 'kind = "manual"\ntimeout_seconds = 3')


@pytest.fixture(scope="module")
def shared():
    with gatebench.emulate("pico-ucc21756") as gd:
        yield gd


@pytest.fixture
def gd(shared):
    yield shared
    shared.resume()
    shared.sim.desat("a_lo", False)
    shared.sim.set("temp", 25)
    shared.sim.set("vbus", 0)
    shared.reset()
    shared.disarm()


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


class When(Listener):
    """Acts when the run logs an event of one kind."""

    def __init__(self, kind, act):
        self._kind, self._act = kind, act

    def event(self, event):
        if event.kind is self._kind:
            self._act()


class Rig(Stage):
    """A stage that notes each call, and does `trouble` in place of the calls that `when` picks."""

    def __init__(self, gd, when=lambda calls: False, trouble=None, **options):
        super().__init__(gd, **options)
        self.calls, self.is_on, self._when, self._trouble = [], False, when, trouble

    def _called(self, name):
        self.calls.append(name)
        if self._when(self.calls):
            self._trouble()

    def set_volts(self, volts):
        self._called("set_volts")
        self.is_on, self._volts, self._off_s = True, volts, None

    def read_volts(self):
        self._called("read_volts")
        self._volts *= self.is_on
        return super().read_volts()

    def off(self):
        self._called("off")
        self.is_on = False
        return super().off()

    def arm(self, shot):
        self._called("arm")
        super().arm(shot)

    def fetch(self, folder):
        self._called("fetch")
        return super().fetch(folder)


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def is_disarmed(gd):
    return gd.status()["waveform"] is None and gd.sim.level("en") == 0


def test_steps_run_in_order_and_use_nothing_from_an_earlier_session(gd, tmp_path, out):
    gd.arm()
    gd.pwm(freq_hz=77_000, deadtime_ns=900, side="low", duty=0.1)
    gd.stop()
    steps = ["selftest = {}", "pwm = { duty = 0.2 }\nseconds = 0.3", "burst = { count = 2 }\nrepeat = 2"]
    steps += ["sine = { index = 0.5, fundamental_hz = 500 }\nseconds = 0.01", "pulse = { width_ns = 400 }"]
    result = run_plan(plan_of(tmp_path, "".join(f"[[step]]\n{each}\n" for each in steps)), gd, out)
    assert result == ("finished", "every step was run", []) and is_disarmed(gd)
    assert [event.step for event in events_of(out, Kind.DONE)] == ["1", "2", "3 (1/2)", "3 (2/2)", "4", "5"]
    first = events_of(out, Kind.ACHIEVED)[0].detail
    assert first == "pwm(freq_hz=20000, duty=0.2, deadtime_ns=504, high_ns=9496, low_ns=39496)"
    assert rows_of(out / "samples.csv")


def test_a_mistake_in_the_last_step_keeps_the_first_from_running(gd, tmp_path, out):
    plan = plan_of(tmp_path, LONG_PWM + "[[step]]\npwm = { duty = 1.5 }\nseconds = 1")
    gd.sim.record()
    with pytest.raises(InputError, match=r"step 2: pwm: duty=1\.5"):
        run_plan(plan, gd, out)
    assert len(gd.sim.edges("en")) == 1 and not out.exists()


def test_a_trip_ends_the_run_disarmed_with_its_black_box_in_the_report(gd, tmp_path, out):
    short = When(Kind.ACHIEVED, lambda: gd.sim.desat("a_lo"))
    result = run_plan(plan_of(tmp_path, LONG_PWM * 2), gd, out, listener=short)
    assert result.outcome == "tripped" and result.reason.startswith("desat")
    assert is_disarmed(gd) and gd.status()["state"] == "fault"
    assert len(events_of(out, Kind.STEP)) == len(events_of(out, Kind.FAULT)) == 1
    assert "during pwm(freq_hz=10000, duty=0.3," in events_of(out, Kind.FAULT)[0].detail
    assert rows_of(out / "blackbox-1.csv")[-1]["fault"] == "desat"
    page = write_report(out).read_text(encoding="utf-8")
    assert "Tripped in step 1" in page and 'alt="The black box' in page
    with pytest.raises(Refused, match="gatebench reset"):
        run_plan(plan_of(tmp_path, LONG_PWM), gd, tmp_path / "again")


@pytest.mark.parametrize(
    ("keys", "act", "outcome", "words"),
    [
        ("above = 50 }\nseconds = 600", lambda sim: sim.set("temp", 60), "finished", "every step"),
        ("above = 50 }\nseconds = 0.2", lambda sim: None, "failed", "0.2 s ran out before temp is above 50"),
        ('above = 50, or_else = "go on" }\nseconds = 0.2', lambda sim: None, "finished", "every step"),
        ("below = 10 }\nseconds = 600", lambda sim: sim.ain("temp", None), "failed", "waits on temp, which"),
    ],
)
def test_a_step_is_held_until_its_reading(gd, tmp_path, out, monkeypatch, keys, act, outcome, words):
    monkeypatch.setattr(holding, "BLIND_S", 0.2)
    plan = plan_of(tmp_path, '[[step]]\nrest = true\nuntil = { sensor = "temp", ' + keys)
    result = run_plan(plan, gd, out, listener=When(Kind.STEP, lambda: act(gd.sim)))
    assert result.outcome == outcome and words in result.reason and is_disarmed(gd)


def test_a_sweep_measures_each_point_and_leaves_the_supply_off(gd, tmp_path, out):
    rig = Rig(gd)
    assert run_plan(plan_of(tmp_path, SWEEP), gd, out, stage=rig) == ("finished", "every step was run", [])
    assert [call for call in rig.calls if call != "read_volts"] == ["set_volts", *["arm", "fetch"] * 2, "off"]
    with pytest.raises(ValueError, match="record"):  # The emulator no longer keeps every edge.
        gd.sim.edges("a_lo")
    rows = rows_of(out / "losses.csv")
    assert [float(row["measured_amps"]) for row in rows] == pytest.approx([5, 10], rel=0.02)
    assert [event.kind for event in events_of(out)[-3:]] == ["supply off", "bus fell", "disarmed"]
    with pytest.raises(InputError, match="it has finished"):
        run_plan(plan_of(tmp_path, SWEEP), gd, out, stage=rig, resume=True)
    with pytest.raises(InputError, match="holds a run already"):
        run_plan(plan_of(tmp_path, SWEEP), gd, out, stage=rig)


@pytest.mark.parametrize(
    ("text", "factor", "words"),
    [
        # The second turn-off has 22 nH x 9 A / 9 ns = 22 V, and the first only 14 V.
        (SWEEP.replace("volts = 60", "volts = 18"), 1, "over the limit of 18 V"),
        (SWEEP, 0.5, "where the plan has 4.992 A; check the current's probe and the inductor"),
    ],
    ids=["overshoot", "current"],
)
def test_a_point_over_a_limit_ends_the_sweep_for_good(gd, tmp_path, out, text, factor, words):
    rig, plan = Rig(gd, inductance_factor=factor), plan_of(tmp_path, text)
    result = run_plan(plan, gd, out, stage=rig)
    assert result.outcome == "failed" and words in result.reason
    assert rig.calls.count("arm") == 1 and not rig.is_on
    with pytest.raises(InputError, match="cannot resume"):
        run_plan(plan, gd, out, stage=rig, resume=True)


def fail():
    raise OSError("the cable is out")


def first(name, after=None):
    """Picks the first call of `name`, or the first that follows a call of `after`."""

    def picks(calls):
        later = calls[calls.index(after) :] if after in calls else [] if after else calls
        return calls[-1] == name and later.count(name) == 1

    return picks


@pytest.fixture
def hang():
    released = threading.Event()
    yield released.wait
    released.set()


@pytest.mark.parametrize("hangs", [False, True], ids=["fails", "hangs"])
@pytest.mark.parametrize(
    ("when", "shots"),
    [
        (first("set_volts"), 0),
        (first("read_volts"), 0),
        (first("arm"), 0),
        (first("read_volts", after="arm"), 0),
        (first("fetch"), 1),
    ],
    ids=["setting", "settling", "arming", "before the shot", "fetching"],
)
def test_an_instrument_in_trouble_ends_the_run_with_the_supply_off(
    gd, tmp_path, out, hang, hangs, when, shots
):
    rig = Rig(gd, when, hang if hangs else fail)
    gd.sim.record()
    result = run_plan(plan_of(tmp_path, HURRIED if hangs else SWEEP), gd, out, stage=rig)
    assert (
        result.outcome == "failed" and ("no answer within 3 s" if hangs else "cable is out") in result.reason
    )
    assert "off" in rig.calls and not rig.is_on and is_disarmed(gd)
    assert len(gd.sim.edges("a_lo")) == 1 + 4 * shots
    # A setting that still hangs could yet turn the output on, so only then is there a doubt.
    assert bool(result.warnings) == (hangs and rig.calls[1] == "off")


def test_a_setting_that_returns_after_the_end_is_turned_off_again(gd, tmp_path, out):
    released, turned_off = threading.Event(), threading.Event()

    def stop_and_hang():
        gd.stop_for("a test")
        released.wait()

    rig = Rig(gd, first("set_volts"), stop_and_hang)
    result = run_plan(plan_of(tmp_path, SWEEP), gd, out, stage=rig)
    assert result.outcome == "stopped" and "may yet turn it on" in result.warnings[0]
    rig._when, rig._trouble = (lambda calls: calls[-1] == "off" and rig.is_on), turned_off.set
    released.set()
    assert turned_off.wait(20)


@pytest.mark.parametrize("hangs", [False, True], ids=["fails", "hangs"])
def test_a_supply_that_will_not_turn_off_is_reported_as_live(gd, tmp_path, out, hang, hangs):
    text = HURRIED.replace("fall_seconds = 20", "fall_seconds = 0.2").replace("[10, 5]", "[5]")
    rig = Rig(gd, lambda calls: calls[-1] == "off", hang if hangs else fail)
    result = run_plan(plan_of(tmp_path, text), gd, out, stage=rig)
    assert rig.calls.count("off") == 3 and is_disarmed(gd)
    assert "TURN IT OFF BY HAND" in result.warnings[0] and "TREAT IT AS LIVE" in result.warnings[1]


@pytest.mark.parametrize("hangs", [False, True], ids=["fails", "hangs"])
def test_the_boards_sensor_watches_the_bus_if_the_supplys_meter_is_lost(gd, tmp_path, out, hang, hangs):
    rig = Rig(gd, lambda calls: "off" in calls and calls[-1] == "read_volts", hang if hangs else fail)
    text = SWEEP.partition("[[step]]")[0] + "[[step]]\nrest = true\nseconds = 0.1\nsupply_volts = 400"
    bleed = When(Kind.SUPPLY_OFF, lambda: gd.sim.set("vbus", 0))
    assert run_plan(plan_of(tmp_path, text), gd, out, stage=rig, listener=bleed).warnings == []
    assert "vbus reads" in events_of(out, Kind.BUS_FELL)[0].detail


@pytest.mark.parametrize(
    ("trouble", "words"),
    [("fails", "cable is out"), ("hangs", "no answer"), ("sags", "the bus has left 400 V")],
)
def test_a_supply_in_trouble_ends_a_step_that_is_held(gd, tmp_path, out, hang, monkeypatch, trouble, words):
    monkeypatch.setattr(power, "_WATCH_S", 0.01)
    troubles = {"fails": fail, "hangs": hang, "sags": lambda: setattr(rig, "_volts", 340)}
    rig = Rig(
        gd, lambda calls: calls[-1] == "read_volts" and "off" not in calls and calls[6:], troubles[trouble]
    )
    text = HURRIED.partition("[[step]]")[0] + LONG_PWM + "supply_volts = 400"
    result = run_plan(plan_of(tmp_path, text), gd, out, stage=rig)
    assert result.outcome == "failed" and words in result.reason and not rig.is_on and is_disarmed(gd)


def test_a_capture_that_shows_too_little_is_kept_and_its_point_fired_again(gd, tmp_path, out):
    class Blank(Rig):
        def fetch(self, folder):
            (folder / "blank.csv").write_text(
                "Time,vds,id\n" + "".join(f"{at}e-9,400,0\n" for at in range(99))
            )
            return [folder / "blank.csv"]

    plan = plan_of(tmp_path, SWEEP.replace("[10, 5]", "[5]"))
    assert run_plan(plan, gd, out, stage=Blank(gd)).outcome == "failed"
    assert [row["verdict"] for row in rows_of(out / "losses.csv")] == ["unjudged"]
    assert run_plan(plan, gd, out, stage=Rig(gd), resume=True).outcome == "finished"
    assert [row["verdict"] for row in rows_of(out / "losses.csv")] == ["ok"]
    assert (out / "points/before-part-2/1-400V-5A/blank.csv").exists()


def test_a_bus_that_stays_at_a_low_last_voltage_has_not_fallen(gd, tmp_path, out):
    class Charged(Rig):
        def off(self):
            return True

    steps = "".join(f"[[step]]\nrest = true\nseconds = 0.01\nsupply_volts = {volts}\n" for volts in (400, 24))
    text = SWEEP.partition("[[step]]")[0].replace("fall_seconds = 20", "fall_seconds = 0.2") + steps
    (warning,) = run_plan(plan_of(tmp_path, text), gd, out, stage=Charged(gd)).warnings
    assert warning.startswith("bus not seen to fall") and "the supply reads 24 V" in warning


def test_no_shot_is_fired_if_the_board_does_not_see_what_the_supply_claims(gd, tmp_path, out):
    class Unplugged(Rig):
        def _show(self, sensor, value):
            pass

    rig = Unplugged(gd)
    plan = plan_of(tmp_path, SWEEP.replace("fall_seconds", "settle_seconds = 0.3\nfall_seconds"))
    result = run_plan(plan, gd, out, stage=rig)
    assert "did not reach 400 V" in result.reason and "arm" not in rig.calls and not rig.is_on


@pytest.mark.parametrize("how", ["gatebench stop", signal.SIGINT, signal.SIGTERM])
def test_a_stop_during_a_hung_scope_turns_the_supply_off_and_holds(gd, tmp_path, out, hang, how):
    def stop_and_hang():
        if how == "gatebench stop":
            subprocess.run([sys.executable, "-m", "gatebench", "stop", "--port", gd.port], check=True)
        else:
            os.kill(os.getpid(), how)
        hang()

    rig, plan = Rig(gd, first("fetch"), stop_and_hang), plan_of(tmp_path, SWEEP)
    result = run_plan(plan, gd, out, stage=rig)
    assert result.outcome == "stopped" and ("stop" if how == "gatebench stop" else "signal") in result.reason
    assert not rig.is_on and is_disarmed(gd)
    with pytest.raises(Refused, match="was stopped by"):
        run_plan(plan, gd, out, stage=rig, resume=True)


def test_a_folder_that_can_no_longer_be_written_still_ends_with_the_supply_off(gd, tmp_path, out):
    rig = Rig(gd, first("arm"), lambda: out.rename(tmp_path / "moved"))
    result = run_plan(plan_of(tmp_path, SWEEP), gd, out, stage=rig)
    assert result.outcome == "failed" and not rig.is_on and is_disarmed(gd)


def test_a_lost_link_still_ends_with_the_supply_off(tmp_path, out):
    with Keithley() as supply, EmulatedDevice(load_board("pico-ucc21220")) as device:
        head = f'[supply]\nkind = "keithley-2260b"\naddress = "{supply.address}"\n'
        head += "max_volts = 60\nlimit_amps = 1\n"
        gd = gatebench.connect(device.port)
        plan = plan_of(tmp_path, head + LONG_PWM + "supply_volts = 48")
        result = run_plan(plan, gd, out, listener=When(Kind.ACHIEVED, device.close))
        gd.close()
    assert ":SOUR:VOLT 48" in supply.heard and supply.state == (0, 0)
    assert result.outcome == "failed" and "the gates may still be switching" in result.warnings[0]


def test_a_killed_sweep_has_a_report_and_resumes_without_firing_a_finished_point(cli, tmp_path, out, hang):
    times_s, vds, current, _ = record(Shot(amps=10, first_ns=1250, gap_ns=1000, second_ns=500, loop_nh=15))
    with (
        Keithley() as supply,
        Tektronix(times_s, {"CH2": (vds, "V"), "CH3": (current, "A")}) as scope,
        EmulatedDevice(load_board("pico-ucc21220")) as device,
    ):
        text = SWEEP.replace('"manual"', f'"keithley-2260b"\naddress = "{supply.address}"', 1)
        text = text.replace('"manual"', f'"tektronix-mso"\naddress = "{scope.address}"')
        text = text.replace('folder = "."', 'channels = { vds = "CH2", id = "CH3" }')
        plan = plan_of(tmp_path, text.replace("[10, 5]", "[9.5, 10.5]"))
        scope.before = lambda line: (line, scope.heard.count(line)) != ("HEADER OFF", 2) or hang()
        command = ["run", plan.path, "-o", out, "--port", device.port]
        with subprocess.Popen([sys.executable, "-m", "gatebench", *command]) as process:
            while scope.heard.count("HEADER OFF") < 2 and process.poll() is None:
                time.sleep(0.05)
            process.kill()
        assert [row["current_amps"] for row in rows_of(out / "losses.csv")] == ["9.5"]
        assert cli("report", out).status == 0
        page = (out / "report.html").read_text(encoding="utf-8")
        assert "Cut short" in page and "Supply: unknown" in page and "1 of 2 points" in page

        assert "add --resume" in cli(*command).err
        assert cli(*command, "--resume").status == 0
    assert scope.heard.count("ACQUIRE:STATE 1") == 2 and supply.state == (0, 0)
    assert [row["verdict"] for row in rows_of(out / "losses.csv")] == ["ok", "ok"]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "2 of 2 points" in page and "Part 2" in page and page.count("data:image/png") == 2


def test_a_short_circuit_test_passes_only_if_the_driver_trips(cli, tmp_path):
    board = tmp_path / "board.toml"
    board.write_text(shipped_boards()["pico-ucc21756"].read_text() + "[switch]\nwithstand_us = 3\n")
    plan = plan_of(tmp_path, "[[step]]\nshort_circuit = {}\n")
    with gatebench.emulate(board) as gd:
        assert "add --yes" in cli("run", plan.path, "-o", "asked", "--port", gd.port).err
        assert "did NOT fall" in run_plan(plan, gd, tmp_path / "open").reason
        gd.sim.desat("a_lo")
        assert run_plan(plan, gd, tmp_path / "shorted").outcome == "finished" and is_disarmed(gd)
    assert (tmp_path / "shorted/blackbox-1.csv").exists()
    plan_of(tmp_path, "[[step]]\nshort_circuit = {}\nrepeat = 2")
    assert "nothing can follow" in cli("run", plan.path, "--check", board).err
