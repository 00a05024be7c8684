"""`gatebench stop` reaches a board whose port another program holds, and nothing else does."""

import os
import signal
import subprocess
import sys
from contextlib import closing

import pytest
import serial
from serial_bench import PATIENCE_S, Terminal, started, state, wait_for

import gatebench
from gatebench.cli import control
from gatebench.device import sharing
from gatebench.device.link import Link

DANGER = "the gates may still be switching"
SWEEP = """
import sys, time, gatebench
with gatebench.connect(sys.argv[1]) as gd:
    gd.arm()
    while True:
        gd.pwm(duty=0.3)
        print("switching", flush=True)
        time.sleep(0.05)
"""


@pytest.mark.parametrize(("flags", "expected"), [((), "armed"), (("--disarm",), "off")])
def test_a_stop_reaches_the_board_and_holds_until_the_holder_resumes(cli, port, caplog, flags, expected):
    with gatebench.connect(port) as gd:
        gd.arm()
        gd.pwm()
        result = cli("stop", *flags, "--port", port)
        assert (result.status, result.out.strip(), gd.status()["state"]) == (0, expected, expected)
        assert f"(process {os.getpid()})" in result.err
        assert "stopped by `gatebench stop`" in caplog.text
        for call in gd.arm, gd.pwm, gd.reset, gd.selftest, lambda: gd.pulse(1000), lambda: gd.burst(1):
            with pytest.raises(gatebench.Refused, match="stopped by `gatebench stop`"):
                call()
        assert gd.adjust(duty=0.1) is None
        gd.resume()
        gd.arm()
        assert gd.pwm(duty=0.2)["duty"] == 0.2


def test_a_scripts_loop_cannot_undo_it_and_learns_why(cli, port, tmp_path):
    (tmp_path / "sweep.py").write_text(SWEEP)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "sweep.py", port], **pipes) as script:
        try:
            assert script.stdout.readline() == "switching\n"
            assert "in use by `sweep.py`" in cli("status", "--port", port).err
            assert cli("stop", "--port", port).status == 0
            assert "Refused: the bridge was stopped by" in script.communicate(timeout=PATIENCE_S)[1]
        finally:
            script.kill()
    assert state(port) == "armed"


def test_the_pwm_command_ends_disarmed_and_says_why(cli, port):
    with started("pwm", "--arm", "--port", port, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as pwm:
        assert b"Ctrl-C stops" in pwm.stdout.readline()
        assert "through `gatebench pwm`" in cli("stop", "--port", port).err
        assert b"ended by `gatebench stop`" in pwm.communicate(timeout=PATIENCE_S)[1]
    assert (pwm.returncode, state(port)) == (1, "off")


def test_the_prompt_gives_up_the_port_to_a_stop(cli, port):
    master, slave = os.openpty()
    with started("repl", "--port", port, stdin=slave, stdout=slave) as repl, Terminal(master) as terminal:
        terminal.read(">>> ")
        assert "'running'" in terminal.type("gd.arm(); gd.pwm(); gd.status()['state']\r")
        assert cli("stop", "--port", port).out.strip() == "armed"
        terminal.read("could have the port.\r\n")
        assert repl.wait(PATIENCE_S) == 0
    os.close(slave)


def test_a_stop_works_by_any_name_of_the_port(cli, port, tmp_path):
    (tmp_path / "by-id").symlink_to(port)
    with gatebench.connect(port) as gd:
        gd.arm()
        assert cli("stop", "--disarm", "--port", tmp_path / "by-id").out.strip() == "off"


def test_a_second_connect_in_one_process_names_the_line_that_made_the_first(port):
    with gatebench.connect(port), pytest.raises(gatebench.PortInUse) as refusal:
        line = sys._getframe().f_lineno - 1
        gatebench.connect(port)
    assert f"this very program, which opened it in test_sharing.py, line {line}." in str(refusal.value)
    assert state(port) == "off"


def test_a_holder_that_is_not_gatebench_is_reported_as_a_failed_stop(cli, port):
    with serial.Serial(port, exclusive=True):
        result = cli("stop", "--port", port)
    assert result.status == 1
    assert DANGER in result.err and "close the terminal" in result.err


def test_a_holder_that_cannot_take_a_stop_is_named_and_the_request_is_withdrawn(cli, port, monkeypatch):
    monkeypatch.setattr(control, "_HOLDER_PATIENCE_S", 0.1)
    with closing(Link(port)):
        result = cli("stop", "--port", port)
        holder_file = sharing._holder_file(port)
        assert list(holder_file.parent.glob(f"{holder_file.stem}.*")) == [holder_file]
    assert result.status == 1
    assert DANGER in result.err and "does not answer" in result.err


def test_a_killed_holders_files_stop_nobody_later(cli, port):
    with started("record", "a.csv", "--port", port, stderr=subprocess.DEVNULL) as record:
        wait_for(lambda: sharing.holder_of(port))
        record.send_signal(signal.SIGKILL)
    request = sharing._holder_file(port).with_suffix(".0.disarm")
    request.touch()
    with gatebench.connect(port) as gd:
        assert (request.exists(), gd.arm(), gd.stopped_by) == (False, "armed", None)


@pytest.mark.parametrize("flaw", ["open to the group", "a link", "another user's"])
def test_a_folder_that_is_not_private_is_never_used(tmp_path, monkeypatch, flaw):
    folder = tmp_path / "ports"
    folder.mkdir(mode=0o700)
    sharing.refuse_unless_private(folder)
    if flaw == "a link":
        folder = tmp_path / "link"
        folder.symlink_to(tmp_path / "ports")
    elif flaw == "another user's":
        monkeypatch.setattr(os, "getuid", lambda: folder.stat().st_uid + 1)
    else:
        folder.chmod(0o770)
    with pytest.raises(PermissionError):
        sharing.refuse_unless_private(folder)
