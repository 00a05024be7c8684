"""The Python API, over a serial port."""

import ast
import inspect

import pytest
from harness import SHIPPED
from serial_bench import Terminal, state, wait_for

import gatebench
from gatebench import resources


def test_the_api_has_each_of_gds_calls_with_the_same_arguments():
    module = ast.parse((resources.FIRMWARE / "gatedrive" / "controller.py").read_text())
    controller = next(node for node in module.body if getattr(node, "name", "") == "Controller")
    calls = [node for node in controller.body if isinstance(node, ast.FunctionDef) and node.name[0] != "_"]
    assert len(calls) > 10
    for call in calls:
        ours = inspect.signature(getattr(gatebench.Bridge, call.name)).parameters
        assert list(ours) == [argument.arg for argument in [*call.args.args, call.args.kwarg] if argument]


def test_refusals_arrive_typed_and_change_nothing(port):
    with gatebench.connect(port) as gd:
        with pytest.raises(gatebench.Refused, match=r"call gd\.arm"):
            gd.pwm()
        gd.arm()
        wave = gd.pwm(100_000, 0.3, 200)
        assert (wave["high_ns"], wave["low_ns"]) == (2800, 6800)
        for arguments, error in (
            ({"deadtime_ns": 10}, gatebench.BadValue),
            ({"duty": float("nan")}, gatebench.BadValue),
            ({"freq_hz": 10**400}, gatebench.BadValue),
            ({"duty": "0.5');gd.stop()#\x04"}, gatebench.BadType),
            ({"duty": object()}, gatebench.BadType),
        ):
            with pytest.raises(error):
                gd.pwm(**arguments)
        assert (gd.status()["waveform"], gd.status()["lease"]) == (wave, "yours")
        with pytest.raises(gatebench.BadValue, match="no sensor is named"):
            gd.calibrate("températ\x03", 25)


def test_leaving_the_context_stops_the_switching_whoever_started_it(port):
    with Terminal(port) as terminal:
        terminal.type("gd.arm(); gd.pwm()\r")
    assert state(port) == "running"
    with pytest.raises(ZeroDivisionError), gatebench.connect(port) as gd:
        raise ZeroDivisionError
    assert state(port) == "armed"
    with pytest.raises(gatebench.LinkError, match="is closed"):
        gd.arm()


def test_a_timer_that_prints_upsets_neither_calls_nor_flashing(cli, port):
    with Terminal(port) as terminal:
        chatter = "import machine; t = machine.Timer(period=2, callback=lambda _: print('#'), hard=False)\r"
        terminal.type(chatter, until="#\r\n")
    with gatebench.connect(port) as gd:
        assert [gd.status()["state"] for _ in range(10)] == ["off"] * 10
    assert "Already up to date" in cli("flash", SHIPPED, "--port", port).out


def test_an_on_fault_callback_that_raises_still_hears_the_next_fault(port, caplog):
    heard = []
    with gatebench.connect(port) as gd:
        gd.on_fault(lambda fault: heard.append(fault["number"]) or 1 / 0)
        gd.arm()
        for number in (1, 2):
            gd.sim.dip("vdd", 100)
            wait_for(lambda number=number: number in heard)
            gd.reset()
    assert heard == [1, 2] and "ZeroDivisionError" in caplog.text
