"""The emulated device, as stock serial programs see it."""

import os
import subprocess
import sys
from contextlib import closing

import pytest
from harness import SHIPPED
from serial_bench import Terminal, power_cycle, started, wait_for

import gatebench


@pytest.fixture(scope="module")
def served():
    with started("sim", SHIPPED, stdout=subprocess.PIPE, text=True) as process:
        yield process.stdout.readline().strip()
        process.terminate()
        assert process.wait(60) == 0


@pytest.fixture
def port(served):
    power_cycle(served)
    return served


def mpremote(port, *arguments):
    command = [sys.executable, "-m", "mpremote", "connect", port, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout


def test_stock_mpremote_lists_runs_and_copies_every_byte_both_ways(port, tmp_path):
    content = bytes(range(256)) * 5
    (tmp_path / "there").write_bytes(content)
    shown = mpremote(port, "cp", tmp_path / "there", ":data", "+", "ls", "+", "exec", "print(6 * 7)")
    assert {"boot.py", "main.py", "gatedrive/", "1280", "data", "42"} <= set(shown.split())
    mpremote(port, "cp", ":data", tmp_path / "back")
    assert (tmp_path / "back").read_bytes() == content


def test_mpremotes_soft_reset_ends_the_switching_and_commands_work_without_main_py(port, cli):
    with Terminal(port) as terminal:
        terminal.type("gd.arm(); gd.pwm()\r")
    code = "print('gd' in globals(), [sim.level(name) for name in ('a_hi', 'a_lo', 'en')])"
    assert mpremote(port, "soft-reset", "exec", code).strip() == "False [0, 0, 0]"
    assert cli("pwm", "--port", port, "--arm", "--for", 0.01).status == 0


def test_a_plain_terminal_has_editing_history_blocks_paste_and_tracebacks(port):
    with Terminal(port) as terminal:
        assert terminal.type("gd.arm()\r") == "gd.arm()\r\n'armed'\r\n>>> "
        assert "'armed'" in terminal.type("\x1b[A\r")
        assert "\n13\r" in terminal.type("1+3\x7f\x7f3\r")
        assert "'off'" in terminal.type("gd.disa\t()\r")
        assert "0\r\n1\r\n" in terminal.type("for n in range(2):\rprint(n)\r\x7f\r")
        assert "\n7\r" in terminal.type("\x05a = 3\rprint(a + 4)\r\x04")
        assert "ZeroDivisionError" in terminal.type("1 / 0\r")
        assert "gd.pwm(" in terminal.type("help(gd)\r")
        assert "soft reboot" in terminal.type("\x04")
        assert "NameError" in terminal.type("a\r")


@pytest.mark.parametrize("body", ["time.sleep(1)", "pass"])
def test_ctrl_c_ends_a_loop(port, body):
    with Terminal(port) as terminal:
        terminal.type(f"\x05import time\rprint(6 * 7)\rwhile True: {body}\r\x04", until="42\r\n")
        assert "KeyboardInterrupt" in terminal.type("\x03")
        assert "'armed'" in terminal.type("gd.arm()\r")


def test_timers_run_at_the_prompt_and_a_trip_prints_nothing(port):
    with Terminal(port) as terminal:
        terminal.type("gd.arm(); gd.pwm(); gd.on_fault(lambda fault: print('told', end='!'))\r")
        shown = terminal.type("sim.after(50e6, sim.desat)\r", until="!")
        terminal.type("sim.desat(shorted=False); gd.reset()\r")  # the driver's latch outlasts a restart
    assert shown.endswith("sim.desat)\r\n>>> told!")


@pytest.mark.parametrize(("restart", "size"), [("\x04", 2000), ("import machine; machine.reset()\r", 0)])
def test_a_file_left_open_is_closed_by_a_soft_reset_and_lost_in_a_hard_one(port, restart, size):
    with Terminal(port) as terminal:
        terminal.type(f"file = open('left{size}', 'w'); file.write('a' * 2000)\r")
        terminal.type(restart)
        shown = terminal.type(f"import gc, os; _ = gc.collect(); os.stat('left{size}')[6]\r")
    assert shown.splitlines()[1:] == [str(size), ">>> "]


def test_connecting_does_not_run_a_half_typed_line(port):
    with Terminal(port) as terminal:
        terminal.type("gd.arm()", until="gd.arm()")
    with closing(gatebench.connect(port)) as gd:
        assert gd.status()["state"] == "off"


def test_the_repl_command_has_gd_after_a_raw_soft_reset_and_leaving_stops_nothing(port):
    with Terminal(port) as terminal:
        terminal.type("\x01\x04", until="reboot\r\nraw REPL; CTRL-B to exit\r\n>")
    keyboard, console = os.openpty()
    with (
        Terminal(keyboard) as terminal,
        started("repl", "--port", port, stdin=console, stdout=console) as repl,
    ):
        os.close(console)
        assert "Ctrl-X leaves" in terminal.read(until=">>> ")
        assert "'freq_hz': 50000.0" in terminal.type("gd.arm(); gd.pwm(50_000)\r")
        os.write(keyboard, b"\x18")
        assert repl.wait(60) == 0
    with closing(gatebench.connect(port)) as gd:
        assert (gd.status()["state"], gd.status()["lease"]) == ("running", None)


def test_traffic_that_waits_behind_a_ctrl_c_is_not_taken_for_a_busy_loop(monkeypatch):
    signals = []
    monkeypatch.setattr("gatebench.emulator.device._BUSY_LOOP_S", 0)
    monkeypatch.setattr("gatebench.emulator.device._unread_bytes", lambda _: 1)  # only the newest
    monkeypatch.setattr(
        subprocess.Popen, "send_signal", lambda process, n: signals.append(n) or os.kill(process.pid, n)
    )
    with gatebench.emulate(SHIPPED) as gd:  # connecting sends Ctrl-C, then Ctrl-A
        assert gd.status()["state"] == "off"
        assert signals == []


def test_a_device_far_behind_real_time_says_so_and_fails_no_call(monkeypatch, capfd):
    with gatebench.emulate(SHIPPED) as gd:
        gd.arm()
        gd.pwm(freq_hz=1_000_000, duty=0.5, deadtime_ns=200)
        gd.sim.record()  # Every edge is now worked out, at over 200 s for each second.
        with monkeypatch.context() as patch:
            patch.setattr("gatebench.device.session._TIMEOUT_S", 2.0)
            gd.sim.freeze(8)
        wait_for(lambda: "times real time, so calls and readings take longer" in capfd.readouterr().err)
        assert gd.sim.speed() < 0.8
        assert gd.status()["state"] == "running"
        assert gd.stop() == "armed"
        assert gd.faults() == []
