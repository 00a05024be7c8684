"""The device's table and every result have the shapes in `gatebench.contract`, and mypy knows them."""

import inspect
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints, is_typeddict

import pytest
from serial_bench import connected

import gatebench
from gatebench import contract
from gatebench.board import shipped_boards
from gatebench.board.compile import device_table


def mismatches(value, kind, at="value"):
    """Where `value`, as JSON delivers it, departs from the type `kind`."""
    origin, parts = get_origin(kind), get_args(kind)
    if is_typeddict(kind) and isinstance(value, dict):
        hints = get_type_hints(kind)
        wrong = [f"{at}.{key} is missing" for key in sorted(kind.__required_keys__ - set(value))]
        wrong += [f"{at}.{key} is not in the contract" for key in value if key not in hints]
        inner = [(value[key], hints[key], f"{at}.{key}") for key in value if key in hints]
        return wrong + [each for item in inner for each in mismatches(*item)]
    if origin in (Union, UnionType):
        each = [mismatches(value, part, at) for part in parts]
        return each[0] if all(each) else []
    if origin is dict and isinstance(value, dict):
        inner = [pair for item in value.items() for pair in zip(item, parts, strict=True)]
    elif origin in (list, tuple) and isinstance(value, list):
        kinds = parts[:1] * len(value) if origin is list or ... in parts else parts
        if len(kinds) != len(value):
            return [f"{at} has {len(value)} items, not {len(kinds)}"]
        inner = zip(value, kinds, strict=True)
    elif kind is Any or type(value) is kind or (kind, type(value)) == (float, int):
        return []
    else:
        return [] if origin is Literal and value in parts else [f"{at} is {value!r}, not {kind}"]
    return [each for item, part in inner for each in mismatches(item, part, f"{at}[]")]


@pytest.mark.parametrize(
    ("value", "kind"),
    [
        ({"left": 1}, contract.RetryStatus),
        ({"left": 1, "locked_out": False, "more": 1}, contract.RetryStatus),
        ({"left": 1.5, "locked_out": False}, contract.RetryStatus | None),
        ({"left": 1, "locked_out": 0}, contract.RetryStatus),
        ({"duty": [0.5, None]}, contract.Waveform),
        ([1, "source", 2], contract.Limit),
        ({"bench": "asleep"}, dict[str, contract.State]),
        (0, NoneType),
    ],
)
def test_a_missing_key_an_extra_key_and_a_wrong_type_are_each_noticed(value, kind):
    assert len(mismatches(value, kind)) == 1


@pytest.mark.slow
@pytest.mark.parametrize("board", shipped_boards())
def test_the_table_and_every_result_match_the_contract(new_bench, board, monkeypatch):
    monkeypatch.setattr(gatebench.Bridge, "keepalive", lambda _: None)  # Only one thread may use a bench.
    bench = new_bench(board=board)
    table = json.loads(json.dumps(device_table(bench.board)))
    assert mismatches(table, contract.DeviceTable) == []
    assert mismatches(json.loads(table["selftest"]), contract.SelfTestPlan) == []

    with connected(bench) as gd:

        def check(name, *arguments, **options):
            """Make a call, and hold its result to the type that the API declares for it."""
            call = getattr(gd, name)
            result = call(*arguments, **options)
            if name == "status":  # A named trip's level is under the user's own name, which no type can list.
                assert {result.pop(trip) for trip in bench.board.trips} <= {0, 1}
            assert mismatches(result, get_type_hints(call)["return"], name) == []
            return result

        def check_request(name, kind, **arguments):
            result = gd._session.call(name, **arguments)
            assert mismatches(result, kind, name) == []
            return result

        assert mismatches(gd._session.hello, contract.Hello) == []
        check_request("sensors", list[contract.RingLayout])
        cursor = check_request("samples", contract.SampleBatch, cursor=None)["cursor"]
        for name in ("status", "read", "selftest", "arm", "read"):
            check(name)
        check_request("samples", contract.SampleBatch, cursor=cursor)
        if table["calibrated"]:
            name, reading = next(iter(gd.read().items()))
            check("calibrate", name, reading["value"])

        starts = [("pwm", "pwm", {}), ("ramp", "pwm", {"ramp_ms": 10}), ("sine", "sine", {})]
        starts += [("burst", "burst", {"count": 3, "wait": False}), ("pulse", "pulse", {"width_ns": 1000})]
        starts += [("pulse", "double_pulse", {"first_ns": 1000, "gap_ns": 1000, "second_ns": 1000})]
        starts += [("short_circuit", "short_circuit", {"width_ns": 500})]
        for mode, name, arguments in starts:
            if mode not in table["no_modes"]:
                bench.time.sleep_ms(gd.status()["cooldown_ms"])
                check(name, **arguments)
                for after in ("status", "adjust", "stop"):
                    check(after)

        check("pwm")
        bench.time.sleep_ms(600)  # The lease runs out, which is a fault on every board.
        assert check("status")["fault"]
        assert check("faults")[-1]["waveform"]
        if table["sensors"]:
            assert check_request("blackbox", contract.BlackBoxPiece, start=0)["fault"]
        for name in ("read", "reset", "disarm"):
            check(name)


SCRIPT = """\
import gatebench

gd = gatebench.connect()
print(gd.pwm()["on_ns"], gd.status()["dis"], gd.board["limits"]["max_duty"][0] + 1)
gd.pulse(1000, complementary=True)
gd.pulse(1000, complementry=True)  # wrong
gd.double_pulse(gap_ns=1000, current_amps="10")  # wrong
gd.pwm()["on_us"]  # wrong
gd.board["limit"]  # wrong
"""


@pytest.mark.slow
def test_mypy_accepts_the_documented_keys_and_rejects_a_misspelt_option(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    # Other packages are left out, since reading them takes most of mypy's time.
    options = ["--strict", "--no-site-packages", "--ignore-missing-imports", "--follow-imports=silent"]
    printed = subprocess.run(
        [sys.executable, "-m", "mypy", *options, "script.py"],
        cwd=tmp_path,
        env=os.environ | {"MYPYPATH": str(Path(gatebench.__file__).parent.parent)},
        capture_output=True,
        text=True,
        check=False,
    ).stdout
    wrong = [str(number) for number, line in enumerate(SCRIPT.splitlines(), 1) if line.endswith("# wrong")]
    assert re.findall(r"script\.py:(\d+): error", printed) == wrong, printed


def test_every_public_call_has_a_docstring():
    calls = {name: getattr(gatebench, name) for name in gatebench.__all__}
    calls = {name: call for name, call in calls.items() if inspect.isfunction(call) or inspect.isclass(call)}
    for name, owner in list(calls.items()):
        for key, member in vars(owner).items():
            if key[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
                calls[f"{name}.{key}"] = member
    assert "Bridge.pwm" in calls
    assert [name for name, call in calls.items() if not call.__doc__] == []
