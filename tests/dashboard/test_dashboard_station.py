"""The dashboard between its pages and the device: STOP, the lease, and bad commands."""

import threading
from contextlib import closing

import pytest
from dashboard_bench import carry_out, cut_cable, start, state, station_on
from serial_bench import PATIENCE_S, wait_for

from gatebench import connect
from gatebench.errors import DeviceError, LineNoise


@pytest.fixture
def station(tmp_path):
    with station_on(tmp_path) as station:
        yield station


def drain(station):
    """Commands run in order, so once this one is refused the others are done."""
    station.submit("drained", {})
    wait_for(lambda: "drained" in (station.report()["notice"] or ""))


def hold_up(target, name):
    entered, released, original = threading.Event(), threading.Event(), getattr(target, name)

    def slow(*arguments, **keywords):
        entered.set()
        released.wait(2 * PATIENCE_S)
        return original(*arguments, **keywords)

    setattr(target, name, slow)
    return entered, released


def test_stop_passes_a_slow_command_and_a_slow_disk_and_voids_what_was_waiting(station):
    start(station)
    resetting, end_reset = hold_up(station.watch.gd, "reset")
    writing, end_write = hold_up(station.recordings, "write")
    starting, end_start = hold_up(station.watch.gd, "pwm")
    station.submit("reset", {})
    station.submit("pwm", {})
    assert resetting.wait(PATIENCE_S) and writing.wait(PATIENCE_S)
    station.stop()
    wait_for(lambda: state(station) == "armed")
    for event in (end_reset, end_write, end_start):
        event.set()
    drain(station)
    assert not starting.is_set()


def test_a_start_that_stop_overtook_is_stopped_too(station):
    station.submit("arm", {})
    starting, released = hold_up(station.watch.gd, "pwm")
    station.submit("pwm", {})
    assert starting.wait(PATIENCE_S)
    station.stop()
    released.set()
    drain(station)
    assert state(station) == "armed"


def test_a_slow_stop_does_not_wipe_a_later_refusal(station):
    stopping, released = hold_up(station.watch.gd, "stop")
    checked, station._end_lease = threading.Event(), lambda _: checked.set()
    station.stop()
    assert stopping.wait(PATIENCE_S)
    drain(station)
    station.last_page_closed()  # which the guard sees to once the stop is over
    released.set()
    assert checked.wait(PATIENCE_S)
    assert "drained" in (station.report()["notice"] or "")


def test_reconnecting_repeats_nothing_and_the_log_says_why_switching_ended(station):
    start(station)
    cut_cable(station)
    assert "was lost" in wait_for(lambda: station.watch.lost)
    station.submit("reset", {})
    station.submit("pwm", {})
    station.submit("reconnect", {})
    drain(station)
    assert wait_for(lambda: station.watch.gd.status()["fault"])["cause"] == "lease"


def test_switching_from_the_repl_outlasts_the_last_page_and_the_dashboard(tmp_path):
    with station_on(tmp_path, typed="gd.arm(); gd.pwm()") as station:
        checked, end_lease = threading.Event(), station._end_lease
        station._end_lease = lambda watch: (end_lease(watch), checked.set())
        station.last_page_closed()
        assert checked.wait(PATIENCE_S)
        station.__exit__()
        with closing(connect(station.watch.gd.port)) as gd:
            assert (gd.status()["state"], gd.status()["lease"]) == ("running", None)


def test_stop_reconnects_to_reach_switching_that_has_no_lease(tmp_path):
    with station_on(tmp_path, typed="gd.arm(); gd.pwm()") as station:
        cut_cable(station)
        wait_for(lambda: station.watch.lost)
        station.stop()
        wait_for(lambda: not station.watch.lost and state(station) == "armed")


def test_stop_holds_against_a_timer_on_the_board(tmp_path):
    loop = "tries = []; gd.arm(); t = __import__('machine').Timer(period=20, callback=lambda _: retry())"
    retry = "exec('def retry():\\n tries.append(1)\\n try: gd.pwm(duty=0.4)\\n except Exception: pass')"
    with station_on(tmp_path, typed=f"{retry}; {loop}") as station:
        gd = station.watch.gd

        def tries():
            return int(gd._session.run("print(len(tries))")[0])

        wait_for(lambda: state(station) == "running")
        station.stop()
        wait_for(lambda: gd.status()["held"])
        before = tries()
        wait_for(lambda: tries() > before + 3)
        assert state(station) == "armed"
        assert carry_out(station, "pwm", duty=0.2)


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("error", [LineNoise("noise"), DeviceError("out of memory"), KeyError("a bug")])
def test_a_failed_stop_warns_first_and_until_one_gets_through(station, error):
    start(station)
    gd = station.watch.gd
    gd.stop = failing(error)
    station.stop()
    wait_for(lambda: station.report()["stop_failed"])
    drain(station)
    assert station.report()["notice"].startswith("The gates may still be switching. STOP failed: ")
    vars(gd).pop("stop")
    station.stop()
    wait_for(lambda: not station.report()["stop_failed"])
    assert state(station) != "running"


def test_a_failed_disarm_warns_once(station):
    station.watch.gd.disarm = failing(LineNoise("the gates may still be switching: noise"))
    assert not carry_out(station, "disarm")
    assert station.report()["notice"] == "The gates may still be switching. Disarm failed: noise"


def test_stop_gets_through_although_the_device_cannot_be_watched(tmp_path, monkeypatch):
    with station_on(tmp_path, typed="gd.arm(); gd.pwm()") as station:
        monkeypatch.setattr("gatebench.dashboard.history.History.add", failing(KeyError("a bug")))
        wait_for(lambda: station.watch.lost)
        station.stop()
        wait_for(lambda: station.report()["stop_failed"])
        with closing(connect(station.watch.gd.port)) as gd:
            assert gd.status()["state"] == "armed"


def test_a_change_from_a_stale_page_starts_nothing(station):
    start(station)
    gd = station.watch.gd
    assert not carry_out(station, "adjust", mode="sine", freq_hz=5000)
    assert gd.status()["waveform"]["freq_hz"] == 10_000

    adjusting, released = hold_up(gd, "adjust")
    station.submit("adjust", {"mode": "pwm", "duty": 0.2})
    assert adjusting.wait(PATIENCE_S)
    gd.stop()  # The station knows nothing of this one, as of a stop on the board.
    released.set()
    assert "no longer running" in wait_for(lambda: station.report()["notice"])
    assert state(station) == "armed"


def test_on_old_firmware_a_change_still_works_and_starts_nothing(station, monkeypatch):
    start(station)
    monkeypatch.setattr(station.watch.gd, "old_firmware", True)
    assert carry_out(station, "adjust", mode="pwm", duty=0.2)
    assert station.watch.gd.status()["waveform"]["duty"] == pytest.approx(0.2)
    station.watch.gd._session.call("stop")
    assert not carry_out(station, "adjust", mode="pwm", duty=0.3)
    assert state(station) == "armed"


def test_a_change_takes_over_switching_from_the_repl(tmp_path):
    with station_on(tmp_path, typed="gd.arm(); gd.pwm()") as station:
        assert carry_out(station, "adjust", mode="pwm", duty=0.2)
        station.last_page_closed()
        wait_for(lambda: state(station) == "armed")


def test_a_running_sine_changes_its_modulation_but_a_stopped_one_does_not_start(tmp_path):
    with station_on(tmp_path, "pico-ucc21756-three-phase") as station:
        station.submit("arm", {})
        assert carry_out(station, "sine", fundamental_hz=200, freq_hz=5000, index=0.5)
        assert carry_out(station, "adjust", mode="sine", modulation="svpwm")
        assert station.watch.gd.status()["waveform"]["modulation"] == "svpwm"
        station.watch.gd.stop()
        assert not carry_out(station, "adjust", mode="sine", modulation="sine")
        assert state(station) == "armed"


@pytest.mark.parametrize(("before", "after"), [("disarm", "off"), ("arm", "armed")])
def test_reset_leaves_the_drivers_as_the_user_had_them(station, before, after):
    assert carry_out(station, "arm") and carry_out(station, "set", sensor="vbus", value=950)
    wait_for(lambda: state(station) == "fault")
    carry_out(station, before)
    assert carry_out(station, "set", sensor="vbus", value=400)
    wait_for(lambda: carry_out(station, "reset"))
    assert state(station) == after


@pytest.fixture(scope="module")
def idle(tmp_path_factory):
    with station_on(tmp_path_factory.mktemp("idle")) as station:
        yield station


@pytest.mark.parametrize(
    ("call", "arguments", "words"),
    [
        ("pwm", {"duty": "half"}, "duty must be a number"),
        ("pwm", {"duty": None, "freq_hz": 5000}, "duty must be a number"),
        ("pwm", {"volts": 1}, "volts"),
        ("close", {}, "no command 'close'"),
        ("inject", {"name": "reboot", "on": True}, "no 'reboot'"),
        ("set", {"sensor": "vbus", "value": 1e9}, "vbus spans"),
    ],
)
def test_a_bad_command_is_explained_and_changes_nothing(idle, call, arguments, words):
    idle.submit(call, arguments)
    wait_for(lambda: words in (idle.report()["notice"] or ""))
    assert state(idle) == "off"
    drain(idle)


def test_a_folder_that_cannot_be_made_refuses_the_recording_alone(tmp_path):
    (tmp_path / "file").touch()
    with station_on(tmp_path / "file" / "folder") as station:
        station.submit("record", {})
        assert "cannot record" in wait_for(lambda: station.report()["notice"])
        assert not station.watch.lost


def test_a_full_queue_turns_away_any_command_but_disarm(tmp_path):
    with station_on(tmp_path) as station:
        start(station)
        busy, free, answers = threading.Event(), threading.Event(), []
        station.submit("end_recording", {}, lambda _: (busy.set(), free.wait()))  # This holds the worker.
        wait_for(busy.is_set)
        for _ in range(100):
            station.submit("arm", {}, answers.append)
        turned_away = answers.copy()
        station.submit("disarm", {})
        free.set()
        assert set(turned_away) == {False}
        wait_for(lambda: state(station) == "off")
