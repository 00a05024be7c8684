"""Every name, parameter, flag and route of a release is still there. `record.py` wrote the lists."""

import asyncio
import json
import shlex
from importlib import import_module
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import surface
from dashboard_bench import carry_out, get, open_socket, served, state, station_on
from serial_bench import wait_for

from gatebench.cli import parser

RELEASE = Path(__file__).with_name("0.1.0")


def recorded(name):
    return json.loads((RELEASE / f"{name}.json").read_text(encoding="utf-8"))


def accepts(now, then):
    """True if every call that fitted the parameters `then` also fits `now`. See `surface.parameters`."""

    def split(text):
        words = text.split()
        names = {word.rstrip("="): word.endswith("=") for word in words if word[0] != "*"}
        by_place = next((at for at, word in enumerate(words) if word[0] == "*"), len(words))
        return [*names][:by_place], names, {word for word in words if word in ("*args", "**")}

    (old_order, old_optional, old_stars), (order, optional, stars) = split(then), split(now)
    # `**` may give way to named options, which script.py and the examples then call.
    named_since = optional.keys() - old_optional.keys()
    return (
        order[: len(old_order)] == old_order
        and all(name in optional or "**" in stars for name in old_optional)
        and not any(old_optional.get(name, True) for name in optional if not optional[name])
        and old_stars - ({"**"} if named_since else set()) <= stars
    )


@pytest.mark.parametrize(
    ("then", "now", "fits"),
    [
        ("a b=", "a b= c=", True),
        ("a * b=", "a= b=", True),
        ("a **", "a * b=", True),
        ("a **", "a", False),
        ("a b=", "a b", False),
        ("a b=", "a c= b=", False),
        ("a b=", "a * b=", False),
        ("a * b=", "a", False),
        ("a", "a * b", False),
    ],
)
def test_the_comparison_of_signatures_knows_a_break(then, now, fits):
    assert accepts(now, then) is fits


def member(owner, name):
    """Returns an attribute, or None for a field that exists only on instances."""
    fields = (getattr(each, "__annotations__", ()) for each in (owner, *getattr(owner, "__mro__", ())))
    return getattr(owner, name, None) if any(name in names for names in fields) else getattr(owner, name)


@pytest.mark.parametrize(("module", "names"), recorded("python").items(), ids=recorded("python"))
def test_a_module_keeps_its_names_and_their_parameters(module, names):
    broken = []
    for name, then in names.items():
        thing = import_module(module)
        try:
            for word in name.split("."):
                thing = member(thing, word)
        except AttributeError:
            broken.append(f"{name} is gone")
            continue
        now = surface.describe(thing)
        if then is not None and (now is None or not accepts(now, then)):
            broken.append(f"{name}({then}) is now ({now})")
    assert not broken, "\n".join(broken)


def test_gd_keeps_its_calls_and_their_parameters():
    now = surface.gd_calls()
    assert [call for call, then in recorded("gd").items() if not accepts(now[call], then)] == []


def test_each_command_keeps_its_flags_and_needs_no_new_one():
    commands = surface.flags()
    for command, released in recorded("flags").items():
        assert released.keys() <= commands[command].keys(), command
        for flag, now in commands[command].items():
            then = released.get(flag, now | {"required": False})
            # An option may come to take more values than its one, where no positional could be among them.
            widened = (then["nargs"], now["nargs"]) == (None, "+") and all(
                each[0] == "-" for each in released
            )
            assert now["nargs"] == then["nargs"] or widened, (command, flag)
            assert now["required"] <= then["required"], (command, flag)
            assert not now["choices"] or {*then["choices"]} <= {*now["choices"]}, (command, flag)


def test_the_command_lines_of_the_released_docs_still_parse():
    root = parser()
    for line in (RELEASE / "commands.txt").read_text(encoding="utf-8").splitlines():
        assert callable(root.parse_args(shlex.split(line)[1:]).run), line


def test_the_dashboard_keeps_its_routes_and_messages(tmp_path):
    async def drive(url):
        socket = await open_socket(url)
        assert "board" in json.loads(await socket.read_message())
        await socket.write_message('["beat", null]')
        assert {"columns", "notice", "recordings"} <= json.loads(await socket.read_message()).keys()
        for message, reached in [
            ('["arm", {}]', "armed"),
            ('["pwm", {"freq_hz": 10000, "duty": 0.5}]', "running"),
            ('["stop", null]', "armed"),
        ]:
            await socket.write_message(message)
            await asyncio.to_thread(wait_for, lambda reached=reached: state(station) == reached)
        socket.close()

    with station_on(tmp_path) as station, served(station) as url:
        asyncio.run(drive(url))
        wait_for(lambda: carry_out(station, "arm"))  # The closing page can cancel a command.
        station.recordings.start("bench", {})
        station.recordings.end()
        station.watch.gd.sim.set("vbus", 950)
        wait_for(lambda: station.watch.blackbox and station.watch.blackbox.fault)
        query = urlsplit(url).query
        token, (recording,) = query.removeprefix("token="), tmp_path.glob("*.csv")
        paths = [
            f"/?{query}",
            f"/blackbox.csv?{query}",
            f"/recordings/{recording.name}?{query}",
            f"/{token}/page/main.js",
            f"/{token}/page/style.css",
        ]
        assert {path: get(url, path).status for path in paths} == dict.fromkeys(paths, 200)
