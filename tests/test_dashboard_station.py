"""The dashboard between its pages and the device: STOP, the lease, and bad commands."""

import threading
from contextlib import closing

import pytest
from dashboard_bench import cut_cable, start, state, station_on
from serial_bench import PATIENCE_S, wait_for

from gatebench import connect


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
