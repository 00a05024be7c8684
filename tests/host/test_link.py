"""The link's errors and their remedies, noise, and the lease."""

import errno
import subprocess
from contextlib import closing
from itertools import pairwise
from types import SimpleNamespace

import pytest
import serial
from harness import SHIPPED, board_file
from serial_bench import BenchLink, Cable, Terminal, damaging, on_device, power_cycle, started, wait_for

import gatebench
from gatebench.board import load_board
from gatebench.device import link, ports, session
from gatebench.emulator.device import EmulatedDevice, Wire


@pytest.fixture(scope="module")
def device():
    with EmulatedDevice(load_board(SHIPPED)) as device:
        yield device


@pytest.fixture
def port(device):
    power_cycle(device.port)
    return device.port


@pytest.fixture
def impatient(monkeypatch):
    """For tests in which no answer can come."""
    monkeypatch.setattr(link, "_ANSWER_S", 0.2)
    monkeypatch.setattr(link, "_INTERRUPTS", 1)


def plug_in(monkeypatch, *found):
    listed = [SimpleNamespace(device=name, vid=vid, pid=pid) for name, vid, pid in found]
    monkeypatch.setattr(ports, "comports", lambda: listed)


def refusal(result):
    assert (result.status, result.out) == (1, "")
    return result.err


def test_the_one_board_among_other_ports_is_found(cli, monkeypatch, port):
    plug_in(monkeypatch, ("modem", 0x0403, 0x6001), (port, 0x2E8A, 0x0005))
    assert cli("stop").out == "off\n"


def test_no_board_and_several_boards_each_get_their_remedy(cli, monkeypatch):
    plug_in(monkeypatch)
    assert "cable that carries data" in refusal(cli("status"))
    assert "https://micropython.org/download/" in refusal(cli("flash", SHIPPED))
    assert "there is no port missing; check the cable" in refusal(cli("status", "--port", "missing"))
    plug_in(monkeypatch, ("COM3", 0x2E8A, 0x0005), ("COM7", 0x0483, 0x374B))
    assert "choose one with --port: COM3, COM7" in refusal(cli("status"))


def test_a_busy_port_is_refused_and_its_owner_is_undisturbed(cli, port):
    with gatebench.connect(port) as gd:
        gd.arm()
        assert "is in use by" in refusal(cli("reset", "--port", port))
        assert gd.status()["state"] == "armed"


@pytest.mark.parametrize(
    ("platform", "error", "remedy"),
    [
        ("linux", (errno.EACCES, "could not open port"), "dialout"),
        ("win32", ("could not open port 'COM3': PermissionError(13, 'Access is denied.')",), "is in use"),
        ("win32", ("could not open port 'COM3': FileNotFoundError(2, '')",), "there is no port"),
    ],
)
def test_each_systems_refusal_to_open_gets_its_remedy(cli, monkeypatch, platform, error, remedy):
    def refuse(*_, **__):
        raise serial.SerialException(*error)

    plug_in(monkeypatch)
    monkeypatch.setattr(serial, "serial_for_url", refuse)
    monkeypatch.setattr(ports, "sys", SimpleNamespace(platform=platform))
    assert remedy in refusal(cli("status", "--port", "COM3"))


def test_a_file_is_not_taken_for_a_port(cli, tmp_path):
    (tmp_path / "run.csv").write_text("mine")
    assert "does not open as a serial port" in refusal(cli("status", "--port", "run.csv"))
    assert (tmp_path / "run.csv").read_text() == "mine"


@pytest.mark.parametrize("answer", [b"", b"Arduino ready\r\n"])
def test_a_port_with_no_micropython_times_out_with_advice(cli, impatient, answer):
    with Cable() as cable:
        cable.to_device = lambda _: answer
        assert "shows no MicroPython prompt" in refusal(cli("status", "--port", cable.port))
        assert "https://micropython.org/download/" in refusal(cli("flash", SHIPPED, "--port", cable.port))


def test_a_program_that_keeps_printing_is_left_alone_by_status_and_ended_by_stop(cli, port, monkeypatch):
    program = "\x05import time\rgd.arm(); gd.pwm()\rwhile True: print(end='#' * 9); time.sleep_ms(5)\r\x04"
    with Terminal(port) as terminal:
        terminal.type(program, until="##")
        with monkeypatch.context() as patch:
            patch.setattr(link, "_ANSWER_S", 0.2)
            assert "`gatebench stop` interrupts it" in refusal(cli("status", "--port", port))
        terminal.type("", until="##")
    assert cli("stop", "--port", port).out == "armed\n"


def test_firmware_of_another_release_is_named(cli, port, monkeypatch):
    monkeypatch.setattr(session, "PROTOCOL", 2)
    assert "(protocol 1, not 2); run `gatebench flash" in refusal(cli("status", "--port", port))


def test_a_restart_ends_the_connection(port):
    with closing(gatebench.connect(port)) as gd:
        gd.sim.reboot()
        with pytest.raises(gatebench.LinkError, match="has restarted; connect again"):
            gd.arm()


def test_a_device_that_falls_silent_times_out_and_the_link_stays_lost(port, monkeypatch):
    with Cable(port) as cable, closing(gatebench.connect(cable.port)) as gd:
        monkeypatch.setattr(session, "_TIMEOUT_S", 0.2)
        cable.to_device = lambda _: b""
        for _ in range(2):
            with pytest.raises(gatebench.LinkError, match="stopped answering; check the cable"):
                gd.arm()
            cable.to_device = bytes
        assert cable.sent.count(b'"arm"') == 1


def test_noise_is_ridden_out_while_connecting_and_asking(port):
    with Cable(port) as cable:
        cable.to_device = damaging(b"gatedrive", b"gatedrivf")
        with gatebench.connect(cable.port) as gd:
            cable.to_device, cable.to_host = damaging(b"status", b"statvs"), damaging(b"f", b"n")
            assert gd.status()["state"] == "off"
        assert cable.sent.count(b'"status"') in (2, 3)


def test_a_damaged_command_is_not_obeyed_and_not_sent_again(port):
    with Cable(port) as cable, gatebench.connect(cable.port) as gd:
        gd.arm()
        cable.to_device = damaging(b":0.1", b":0.9")
        with pytest.raises(gatebench.LineNoise, match=r"pwm was not sent again.*USB isolator"):
            gd.pwm(duty=0.1)
        assert (gd.status()["state"], cable.sent.count(b'"pwm"')) == ("armed", 1)


def test_a_command_whose_reply_is_damaged_is_still_stopped_on_closing(port):
    with Cable(port) as cable, closing(gatebench.connect(cable.port)) as gd:
        gd.arm()
        cable.to_host = damaging(b"_", b"-")
        with pytest.raises(gatebench.LineNoise, match="may or may not have run"):
            gd.pwm()
        assert (gd.status()["state"], cable.sent.count(b'"pwm"')) == ("running", 1)
    with closing(gatebench.connect(port)) as gd:
        assert gd.status()["state"] == "armed"


def test_constant_noise_gets_its_remedy(cli, port):
    with Cable(port) as cable:
        cable.to_host = damaging(b'"', b"'", times=10_000)
        assert "shielded cable" in refusal(cli("status", "--port", cable.port))


@pytest.mark.parametrize("direction", ["to_device", "to_host"])
def test_a_question_is_answered_whichever_of_its_framing_bytes_is_lost(device, port, direction):
    wire = getattr(device, direction)
    with closing(gatebench.connect(port)) as gd:
        for place in (0, 1, 2, 4, 20, -4, -3, -2, -1):
            gd._session._serial = 0  # so that each message is as long as the first
            wire.lose_byte(after=place % {"to_device": keepalive_bytes(gd), "to_host": 29}[direction])
            gd.keepalive()
        assert gd.arm() == "armed"


def keepalive_bytes(gd):
    """The reply is `OK`, CR LF, 8 digits, a space, `[1,null,null]`, two Ctrl-Ds and `>`: 29 bytes."""
    return len(f"""_gb(b'01234567 [{gd._session._connection},1,"keepalive",{{}}]')\x04""")


def test_a_command_that_loses_its_last_byte_is_never_run_and_the_link_goes_on(port):
    with Cable(port) as cable, closing(gatebench.connect(cable.port)) as gd:
        cable.to_device = damaging(b"\x04", b"")
        with pytest.raises(gatebench.LineNoise, match="arm was not sent again"):
            gd.arm()
        assert (gd.status()["state"], gd.arm()) == ("off", "armed")


@pytest.mark.parametrize("lost_before", [b"", b"\x04"], ids=["after a reply", "after a lost byte"])
def test_a_flash_erase_that_eats_all_of_a_question_but_its_ctrl_d_restarts_nothing(port, lost_before):
    with Cable(port) as cable, closing(gatebench.connect(cable.port)) as gd:
        gd.arm()
        cable.to_device = damaging(lost_before, b"")
        gd.status()
        start = len(cable.sent)

        def erase(data):
            heard_from = cable.sent.find(b"\x04", start)
            return data[max(0, len(data) - len(cable.sent) + heard_from) :] if heard_from >= 0 else b""

        cable.to_device = erase
        assert (gd.status()["state"], cable.sent.count(b'"status"', start)) == ("armed", 2)


def test_a_question_outlasts_a_flash_erase_that_eats_it_and_the_first_ctrl_a(port):
    with Cable(port) as cable, closing(gatebench.connect(cable.port)) as gd:
        start = len(cable.sent)
        cable.to_device = lambda data: data if cable.sent.count(b"\x01", start) > 1 else b""
        assert gd.status()["state"] == "off"


@pytest.mark.parametrize("place", range(4))
def test_connecting_rides_out_a_lost_byte(device, port, place):
    device.to_device.lose_byte(after=place)  # of a space, Ctrl-A, Ctrl-C and Ctrl-A
    with closing(gatebench.connect(port)) as gd:
        assert gd.status()["state"] == "off"


def test_a_wire_loses_exactly_the_byte_that_it_was_told_to():
    wire = Wire()
    assert wire.carry(b"ab") == b"ab"
    wire.lose_byte(after=3)
    assert [wire.carry(piece) for piece in (b"cd", b"efg", b"hi")] == [b"cd", b"eg", b"hi"]


def test_a_slow_statement_is_waited_for_and_runs_once(port):
    with closing(link.Link(port)) as line:
        line.enter()
        assert line.run("import time; runs = []") == (b"", "")
        assert line.run("runs.append(time.sleep_ms(700)); print(len(runs))", 60) == (b"1\r\n", "")
        assert line.run("print(len(runs))", 60) == (b"1\r\n", "")


def test_the_timeout_never_changes_straight_after_a_write(cli, port, monkeypatch):
    events = []

    def note(name, method):
        monkeypatch.setattr(serial.Serial, name, lambda *a, **k: events.append(name) or method(*a, **k))

    for name in ("write", "read", "_reconfigure_port"):
        note(name, getattr(serial.Serial, name))
    assert cli("status", "--port", port).status == cli("flash", SHIPPED, "--port", port).status == 0
    assert "_reconfigure_port" in events
    assert ("write", "_reconfigure_port") not in pairwise(events)


def test_the_longest_valid_shot_fits_in_a_request(bench):
    host = session.Session(BenchLink(bench))
    host._connection, host._serial = 1 << 29, (1 << 29) - 9
    host.call("arm")
    times_ns = {"gap_ns": 7000 / 3, "second_ns": 4000 / 3, "deadtime_ns": 700 / 3}
    load = {"current_amps": 1 / 30_000, "bus_volts": 1 / 70_000, "inductance_uh": 4 / 3}
    # So faint a load has the longest numbers, such as 3.33333333e-05.
    shot = host.call("double_pulse", **times_ns, **load, gate="a_lo", complementary=False, wait=False)
    assert shot["second_ns"] == pytest.approx(4000 / 3, abs=8)


def assert_the_lease_stopped_it_within_500_ms(port):
    with closing(gatebench.connect(port)) as gd:  # which, asking all the while, must not renew it
        fault = wait_for(lambda: gd.status()["fault"])
        assert (fault["cause"], fault["state"], gd.faults()[-1]) == ("lease", "running", fault)
        assert "link to the host was lost" in fault["detail"]
        edges = [gd.sim.edges(gate)[-1] for gate in ("a_hi", "a_lo")]
    assert [level for _, level in edges] == [0, 0]
    assert 0 < max(ns for ns, _ in edges) - float(on_device(port, "print(heard_ns)")) <= 500e6


NOTE_THE_HOLDERS_CALLS = """
from gatedrive import start
lease, heard_ns = start().bridge.lease, 0
def renew(who, renew=lease.renew):
    global heard_ns
    if lease.report() != "another's":
        heard_ns = heard_ns if start().bridge.state() == "fault" else sim.now_ns()
    renew(who)
lease.renew = renew
sim.record()
"""


def test_a_killed_host_stops_the_switching_and_the_log_says_why(port):
    on_device(port, NOTE_THE_HOLDERS_CALLS)
    with started("pwm", "--port", port, "--arm", "--freq-hz", 1000, stdout=subprocess.PIPE) as host:
        assert b"freq_hz=1000," in host.stdout.readline()
    assert_the_lease_stopped_it_within_500_ms(port)


def test_a_pulled_cable_stops_the_switching_and_reconnecting_repeats_nothing(port):
    on_device(port, NOTE_THE_HOLDERS_CALLS)
    with Cable(port) as cable, closing(gatebench.connect(cable.port)) as gd:
        gd.arm()
        gd.pwm(1000)
        cable.pull()
        with pytest.raises(gatebench.LinkError, match="was lost; check the cable"):
            gd.status()
    assert_the_lease_stopped_it_within_500_ms(port)
    with closing(gatebench.connect(port)) as gd:
        gd.sim.record()
        assert gd.reset() == "armed"
        assert [len(gd.sim.edges(gate)) for gate in ("a_hi", "a_lo")] == [1, 1]


def test_a_command_that_lacked_only_its_last_byte_is_not_run_by_the_next_connection(port, monkeypatch):
    with Cable(port) as cable, closing(gatebench.connect(cable.port)) as gd, monkeypatch.context() as patch:
        patch.setattr(session, "_TIMEOUT_S", 0.2)
        cable.to_device = lambda data: data.replace(b"\x04", b"").replace(b"\x02", b"")
        with pytest.raises(gatebench.LinkError):
            gd.arm()
    with closing(gatebench.connect(port)) as gd:
        assert gd.status()["state"] == "off"


def test_an_idle_host_keeps_its_lease(port):
    with gatebench.connect(port) as gd:
        gd.arm()
        gd.pwm()
        end_ns = gd.sim.now_ns() + 1e9
        wait_for(lambda: gd.sim.now_ns() > end_ns)  # calls to sim renew nothing
        assert (gd.status()["state"], gd.status()["lease"]) == ("running", "yours")


def test_watching_does_not_move_one_edge_of_a_bridge_started_at_the_repl(cli, port):
    with Terminal(port) as terminal:
        terminal.type("gd.arm(); gd.pwm(1000); sim.record()\r")
    for command in (["status"], ["faults"], ["reset"], ["record", "run.csv", "--arm", "--for", 0.6]):
        assert cli(*command, "--port", port).status == 0
    with Terminal(port) as terminal:
        terminal.type("rises = [round(ns) for ns, level in sim.edges('a_hi')[1:] if level]\r")
        question = "len(rises) > 600, {b - a for a, b in zip(rises, rises[1:])}, gd.status()['state']\r"
        assert "(True, {1000000}, 'running')" in terminal.type(question)


def test_fetching_a_full_log_over_a_uart_does_not_run_the_lease_out(bench):
    class Uart(BenchLink):
        def run(self, code, timeout_s=None):
            printed, error = super().run(code)
            bench.time.sleep_us((len(code) + len(printed)) * 87)  # 115200 baud
            return printed, error

    bench.exec("gd.arm()\nfor _ in range(20): gd.pwm(); sim.dip('vdd', 9); time.sleep_ms(1); gd.reset()")
    host = session.Session(Uart(bench))
    host.call("pwm")
    start_ns = bench.sim.now_ns()
    assert host.call("faults") == bench.gd.faults()
    assert (bench.sim.now_ns() - start_ns > 500e6, bench.state()) == (True, "running")


def test_a_person_needs_no_lease(bench):
    bench.exec("gd.arm(); gd.pwm(); time.sleep(2)")
    assert bench.state() == "running"


def test_a_board_file_can_ask_a_person_for_a_lease(new_bench, tmp_path):
    bench = new_bench(board=board_file(tmp_path, ("# repl_lease_ms = 60_000", "repl_lease_ms = 1000")))
    bench.exec("gd.arm(); gd.pwm(); time.sleep_ms(900); gd.keepalive(); time.sleep_ms(990)")
    assert bench.state() == "running"
    bench.time.sleep_ms(20)
    assert (bench.causes(), bench.all_off()) == (["lease"], True)
    bench.exec("gd.reset(); time.sleep_ms(1100)")
    assert bench.state() == "armed"
