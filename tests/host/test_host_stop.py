"""A stop from a host holds, whatever the board's program, the terminal or the system does meanwhile."""

import ctypes
import os
import signal
import subprocess
import threading
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace

import pytest
import serial
from harness import SHIPPED, board_file
from serial_bench import (
    PATIENCE_S,
    Cable,
    Terminal,
    connected,
    damaging,
    on_device,
    power_cycle,
    started,
    state,
    wait_for,
)

import gatebench
from gatebench.board import load_board
from gatebench.cli import signals
from gatebench.device import api, link, session
from gatebench.device.worker import Worker
from gatebench.emulator.device import EmulatedDevice

DANGER = "the gates may still be switching"
# A control loop that counts its turns, and starts the bridge on each if it is let.
LOOP = """
import machine
turns = 0
def turn(_):
    global turns
    turns += 1
    try:
        {step}
    except RuntimeError:
        pass
gd.arm()
timer = machine.Timer(-1, period={period_ms}, callback=turn, hard=False)
"""


@pytest.fixture(scope="module")
def device():
    with EmulatedDevice(load_board(SHIPPED)) as device:
        yield device


@pytest.fixture
def port(device):
    power_cycle(device.port)
    return device.port


@pytest.fixture
def old(bench):
    """The host knows firmware from before the hold by its table."""
    bench.exec("del gd.board['pulse']")
    with connected(bench) as gd:
        yield gd


@contextmanager
def handling(number, handler):
    before = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)


# Programs on the board


@pytest.mark.parametrize(("period_ms", "step"), [(20, "gd.pwm(duty=0.4)"), (700, "gd.arm(); gd.pwm()")])
def test_no_timer_on_the_board_undoes_the_stop_command(cli, port, period_ms, step):
    on_device(port, LOOP.format(period_ms=period_ms, step=step))
    wait_for(lambda: state(port) == "running")
    assert cli("stop", "--port", port).out == "armed\n"
    on_device(port, "sim.record(); turns = 0")
    wait_for(lambda: int(on_device(port, "print(turns)")) >= 2)
    assert on_device(port, "print(len(sim.edges('a_hi')), len(sim.edges('a_lo')))") == "1 1"
    assert "holds: no callback" in cli("status", "--port", port).out


def test_the_stop_command_holds_against_a_timer_that_then_prints_its_refusal(cli, port):
    timer = "machine.Timer(-1, period=20, callback=lambda _: gd.pwm(duty=0.4), hard=False)"
    on_device(port, f"import machine; gd.arm(); gd.pwm(); timer = {timer}")
    assert cli("stop", "--port", port).out == "armed\n"
    with Terminal(port) as terminal:
        terminal.read(until="\r\n")
    assert state(port) == "armed"


def test_a_stop_outlasts_a_loop_of_several_seconds(bench):
    bench.exec(LOOP.format(period_ms=3000, step="gd.pwm()") + "gd.pwm()")
    with connected(bench) as gd:
        gd.stop()
    bench.time.sleep_ms(3100)
    assert (bench.eval("turns"), bench.state()) == (1, "armed")


def test_a_host_that_only_reads_never_takes_the_lease(bench):
    bench.exec(LOOP.format(period_ms=1, step="gd.pwm(duty=0.4)"))
    # Each call now lasts long enough for the timer to land inside it.
    bench.exec("gd.read = lambda read=gd.read: time.sleep_ms(3) or read()")
    with connected(bench) as gd:
        turns = bench.eval("turns")
        gd.read()
        assert (bench.eval("turns") > turns, gd.status()["lease"]) == (True, None)
    bench.exec("timer.deinit(); time.sleep_ms(500)")
    assert (bench.state(), bench.causes()) == ("running", [])


def test_a_program_that_swallows_ctrl_c_is_diagnosed(cli, monkeypatch):
    program = "\x05import time\rprint('#' * 2)\rwhile True:\r try: time.sleep(9)\r except: pass\r\x04"
    monkeypatch.setattr(link, "_INTERRUPTS", 2)
    with EmulatedDevice(load_board(SHIPPED)) as device:
        with Terminal(device.port) as terminal:
            terminal.type(program, until="##\r\n")
        result = cli("stop", "--port", device.port)
    assert (result.status, result.out, result.err.startswith(f"gatebench: {DANGER}")) == (1, "", True)
    assert "may be swallowing it" in result.err and "reset the board or unplug it" in result.err
    assert "BOOTSEL" not in result.err


def test_the_stop_command_disarms_a_board_that_it_cannot_open_a_session_with(cli, port, monkeypatch):
    on_device(port, "gd.arm(); gd.pwm()")
    with monkeypatch.context() as patch:
        patch.setattr(session, "PROTOCOL", 99)
        result = cli("stop", "--port", port)
    assert (result.status, result.out, state(port)) == (0, "off\n", "off")
    assert "disabled too, because" in result.err


# A stop that fails


@pytest.mark.parametrize("call", ["stop", "disarm"])
def test_a_stop_over_a_pulled_cable_gives_the_danger_first_and_once(port, call):
    with Cable(port) as cable, closing(gatebench.connect(cable.port)) as gd:
        cable.pull()
        with pytest.raises(gatebench.LinkError, match=f"^{DANGER}.*check the cable") as raised:
            getattr(gd, call)()
    assert str(raised.value).count(DANGER) == 1


@pytest.mark.parametrize(("call", "ends"), [("stop", "armed"), ("disarm", "off")])
def test_a_stop_that_noise_defeats_is_sent_again_though_polls_keep_the_lease(port, call, ends):
    with Cable(port) as cable, closing(gatebench.connect(cable.port)) as gd:
        gd.arm()
        gd.pwm()
        cable.to_device = damaging(f'"{call}"'.encode(), b'"noise"', times=3)
        with pytest.raises(gatebench.LineNoise, match=DANGER):
            getattr(gd, call)()
        wait_for(lambda: gd.status()["state"] != "running")
        assert gd.status()["state"] == ends


def test_a_stop_that_fails_behind_another_error_is_still_told(port, caplog):
    with Cable(port) as cable, pytest.raises(ZeroDivisionError), gatebench.connect(cable.port):
        cable.pull()
        raise ZeroDivisionError
    assert caplog.messages[0].startswith(DANGER)


def test_the_stop_command_gives_the_danger_first_if_the_port_is_busy(cli, port):
    with serial.Serial(port, exclusive=True):
        assert cli("stop", "--port", port).err.startswith(f"gatebench: {DANGER}")


# Signal handlers


@pytest.mark.parametrize("call", [lambda gd: gd.status(), lambda gd: gd.pwm(), lambda gd: gd.pulse(1000)])
def test_a_signal_handler_can_stop_in_the_middle_of_a_call(port, call):
    with Cable(port) as cable, closing(gatebench.connect(cable.port)) as gd:
        gd.arm()
        gd.pwm()
        main, entered, seen = threading.get_ident(), threading.Event(), []

        def signal_before_the_request_arrives(data):
            # It is repeated, since Python leaves a signal waiting that lands just before a thread blocks.
            while b"keepalive" not in data and not entered.is_set():
                signal.pthread_kill(main, signal.SIGUSR1)
                entered.wait(0.2)
            return data

        def stop(*_):
            if not entered.is_set():
                entered.set()
                seen.extend([gd.stop(), gd.status()["state"]])

        with handling(signal.SIGUSR1, stop), suppress(gatebench.Refused):
            cable.to_device = signal_before_the_request_arrives
            call(gd)
        assert (seen, gd.status()["state"]) == (["armed", "armed"], "armed")


def test_a_start_that_a_handlers_stop_overtook_is_never_sent(bench):
    class StopsOnItsWay(api.Session):
        def call(self, name, *check, **arguments):
            if name == "pwm":
                gd.stop()
            return super().call(name, *check, **arguments)

    with connected(bench) as gd:
        gd.arm()
        gd._session.__class__ = StopsOnItsWay
        with pytest.raises(gatebench.Refused, match="stopped during this call"):
            gd.pwm()
        assert bench.state() == "armed"


@pytest.mark.parametrize("essential", [False, True])
def test_ctrl_c_withdraws_a_waiting_job_unless_it_is_a_stop(essential):
    worker, busy, ran = Worker(), threading.Event(), []
    worker._jobs.put(busy.wait)
    with handling(signal.SIGALRM, signal.default_int_handler), pytest.raises(KeyboardInterrupt):
        main = threading.get_ident()
        queued = lambda: worker._jobs.qsize() == 1 and asked  # noqa: E731
        asked = wait_for(worker._jobs.empty)
        threading.Thread(
            target=lambda: wait_for(queued) and signal.pthread_kill(main, signal.SIGALRM)
        ).start()
        worker.run(lambda: ran.append(True), essential)
    busy.set()
    assert worker.run(lambda: bool(ran)) == essential


# Commands


@contextmanager
def full_pipe():
    """Gives both ends. A write blocks until the test reads, as it does on a paused terminal."""
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writer, b".")
    os.set_blocking(writer, True)
    with open(reader, "rb") as reading, open(writer, "wb") as writing:
        yield reading, writing


@pytest.mark.parametrize(
    ("words", "shown"),
    [("pwm --for 0.05", b"Ctrl-C stops"), ("pulse --width-ns 1000", b"width_ns=1000")],
)
def test_a_command_disarms_on_time_though_its_output_is_blocked(port, words, shown):
    with (
        Cable(port) as cable,
        full_pipe() as (reading, writing),
        started(*words.split(), "--arm", "--port", cable.port, stdout=writing, stderr=writing) as host,
    ):
        wait_for(lambda: cable.sent.endswith(b"\x02"))  # The link's last byte.
        assert (b'"disarm"' in cable.sent, host.poll()) == (True, None)
        writing.close()
        assert (shown in reading.read(), host.wait(PATIENCE_S)) == (True, 0)
    assert state(port) == "off"


def test_pwm_ends_if_nobody_reads_its_output(port):
    with started("pwm", "--arm", "--port", port, stdout=subprocess.PIPE) as host:
        host.stdout.close()
        assert host.wait(PATIENCE_S) != 0
    assert state(port) == "off"


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP])
def test_a_hang_up_or_ctrl_z_ends_pwm_with_the_drivers_disabled(port, number):
    with (
        handling(number, signal.SIG_DFL),  # The child would inherit its being ignored.
        started("pwm", "--port", port, "--arm", stdout=subprocess.PIPE) as host,
    ):
        assert b"Ctrl-C stops" in host.stdout.readline()
        host.send_signal(number)
        assert host.wait(PATIENCE_S) in (0, 130)
    assert state(port) == "off"


def test_the_lease_stops_the_switching_of_a_frozen_process(port):
    with (
        Cable(port) as cable,
        started("pwm", "--port", cable.port, "--arm", stdout=subprocess.PIPE) as host,
    ):
        assert b"Ctrl-C stops" in host.stdout.readline()
        host.send_signal(signal.SIGSTOP)
        cable.pull()  # This frees the board's port, for the test to look.
        wait_for(lambda: state(port) == "fault")
    assert on_device(port, "print(gd.status()['fault']['cause'])") == "lease"


def test_a_second_signal_does_not_cut_the_stop_short():
    steps = []
    with (
        pytest.raises(KeyboardInterrupt),
        handling(signal.SIGHUP, signal.SIG_DFL),
        signals.ending_on_signals(),
    ):
        try:
            signal.raise_signal(signal.SIGHUP)
        finally:
            signal.raise_signal(signal.SIGHUP)
            steps.append("disarmed")
    assert steps == ["disarmed"]


def test_nohup_is_respected():
    with handling(signal.SIGHUP, signal.SIG_IGN), signals.ending_on_signals():
        assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN


def test_closing_a_windows_console_waits_for_the_stop(monkeypatch):
    handlers, steps = [], []
    kernel32 = SimpleNamespace(SetConsoleCtrlHandler=lambda handler, _: handlers.append(handler))
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)
    monkeypatch.setattr(signals, "sys", SimpleNamespace(platform="win32"))
    windows = threading.Thread(target=lambda: handlers[0](2) and steps.append("killed"))  # CTRL_CLOSE_EVENT
    with signals.ending_on_signals():
        assert not handlers[0](0)  # CTRL_C_EVENT is left to Python.
        with pytest.raises(KeyboardInterrupt):
            windows.start()
            wait_for(lambda: False)
        windows.join(0.1)
        steps.append("disarmed")
    windows.join()
    assert steps == ["disarmed", "killed"]


def test_a_shot_is_not_fired_by_a_program_that_slept_through_its_cool_down(new_bench, tmp_path, monkeypatch):
    bench = new_bench(board=board_file(tmp_path, ("cooldown_ms = 100", "cooldown_ms = 200")))
    hours_s = iter(range(0, 1 << 30, 3600))
    with connected(bench) as gd:
        gd.arm()
        bench.gd.pulse(1000)
        monkeypatch.setattr(
            api, "time", SimpleNamespace(time=lambda: bench.time.sleep_ms(200) or next(hours_s))
        )
        with pytest.raises(gatebench.Refused, match="suspended during the cool-down"):
            gd.pulse(1000)


# adjust() and reset()


def test_a_board_that_is_briefly_out_of_memory_does_not_end_the_renewals(bench, monkeypatch):
    renewals = []

    def renew(_):
        renewals.append(True)
        raise gatebench.DeviceError("the device ran out of memory in keepalive")

    monkeypatch.setattr(api.Bridge, "keepalive", renew)
    with connected(bench) as gd:
        gd.arm()
        gd.pwm()
        assert wait_for(lambda: len(renewals) > 1)


def test_adjust_changes_what_runs_and_starts_nothing(bench):
    with connected(bench) as gd:
        gd.arm()
        assert (gd.adjust(duty=0.3), bench.state()) == (None, "armed")
        bench.gd.pwm(100_000, 0.5, 200)
    assert bench.state() == "running"  # An adjust that changed nothing made nothing this connection's.
    with connected(bench) as gd:
        assert (gd.adjust(duty=0.3)["high_ns"], gd.status()["lease"]) == (3000 - 200, "yours")
    assert bench.state() == "armed"


def test_reset_can_leave_a_disarmed_board_disarmed(bench):
    bench.exec("gd.arm(); sim.dip('vdd', 100); time.sleep_ms(10); gd.disarm()")
    with connected(bench) as gd:
        assert (gd.status()["state"], gd.reset(arm=False)) == ("fault", "off")


# Firmware from before the hold


def test_on_old_firmware_a_stop_disarms_and_says_so(bench, old, caplog):
    bench.exec("gd.arm(); gd.pwm()")
    assert (old.stop(), bench.state()) == ("off", "off")
    assert "disabled too" in caplog.text and "`gatebench flash BOARD` again" in caplog.text


def test_on_old_firmware_a_script_can_still_start_after_its_stop_but_not_after_its_disarm(bench, old):
    old.arm()
    old.stop()
    with pytest.raises(gatebench.BadValue):
        old.pwm(duty=7)
    assert bench.state() == "off"
    old.pwm()
    assert bench.state() == "running"
    old.stop()
    old.disarm()
    with pytest.raises(gatebench.Refused, match=r"gd\.arm"):
        old.pwm()


def test_what_old_firmware_lacks_is_refused_with_the_remedy(bench, old):
    with pytest.raises(gatebench.Refused, match=r"too old for adjust\(\); run `gatebench flash BOARD` again"):
        old.adjust(duty=0.5)
    trip = "sim.dip('vdd', 100); time.sleep_ms(10)"
    bench.exec(f"gd.arm(); {trip}")
    assert old.reset(arm=False) == "armed"  # It was armed, so the plain reset is the same.
    bench.exec(f"{trip}; gd.disarm()")
    with pytest.raises(gatebench.Refused, match="too old for a reset that leaves the drivers disabled"):
        old.reset(arm=False)
    assert bench.state() == "fault"
