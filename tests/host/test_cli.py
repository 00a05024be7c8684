import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from harness import SHIPPED, board_file
from vcd.reader import TokenKind, tokenize

from gatebench.board import shipped_boards
from gatebench.capture import measure

ROOT = Path(__file__).parents[2]
PWM_SCRIPT = "gd.arm()\ngd.pwm(freq_hz=100_000, duty=0.3, deadtime_ns=200)\ntime.sleep_ms(1)\n"


def test_boards_lists_every_shipped_board(cli):
    assert list(json.loads(cli("boards", "--json").out)) == list(shipped_boards())
    assert SHIPPED in cli("boards").out


def test_new_copies_a_board_and_overwrites_nothing(cli):
    assert cli("new", SHIPPED, "mine.toml").status == 0
    assert cli("pins", "mine.toml").out == cli("pins", SHIPPED).out
    Path("mine.toml").write_text("my work")
    assert cli("new", SHIPPED, "mine.toml").status == 2
    assert Path("mine.toml").read_text() == "my work"


def test_pins_shows_header_pins_the_interlock_and_the_pulls(cli):
    rows = {line.split()[0]: line for line in cli("pins", SHIPPED).out.splitlines() if line}
    assert rows["a_hi"].split()[1:3] == ["GP2", "4"]
    assert rows["apwm_vbus"].split()[1:3] == ["GP15", "20"]
    assert "IN- (11) of the a_lo driver" in rows["a_hi"]
    assert "10 kohm to GND" in rows["en"]
    assert json.loads(cli("pins", SHIPPED, "--json").out)["a_hi"] == "GP2"


def test_build_writes_bytecode_and_spares_a_folder_that_is_not_a_build(cli):
    for _ in range(2):
        assert cli("build", SHIPPED, "-o", "out").status == 0
    assert {path.name for path in Path("out").rglob("*.py")} == {"boot.py", "main.py"}
    assert Path("out/gatedrive/core.mpy").read_bytes()[:2] == b"M\x06"
    Path("main.py").write_text("my work")
    assert cli("build", SHIPPED, "-o", ".").status == 2
    assert Path("main.py").read_text() == "my work"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["pins", "pico-ucc2175"], f"did you mean {SHIPPED}?"),
        (["pins", "absent.toml"], "absent.toml: No such file"),
        (["pins", "."], "directory"),
        (["new", SHIPPED, "absent/mine.toml"], "No such file"),
        (["sim", SHIPPED, "--run", "absent.py"], "absent.py: No such file"),
        (["sim", SHIPPED, "--run", "a.py", "--vcd", "absent/a.vcd"], "a folder that exists"),
    ],
)
def test_bad_input_is_one_message_and_status_2(cli, arguments, words):
    result = cli(*arguments)
    assert (result.status, result.out) == (2, "")
    assert words in result.err


@pytest.mark.parametrize(
    ("script", "status", "words"),
    [
        ("gd.pwm()", 1, 'script.py", line 1'),
        ("gd.arm(", 2, "SyntaxError"),
        ("raise SystemExit(3)", 1, ""),
        ("gd.arm(); sim.force('interlock', 0); sim.force('a_hi', 1); gd.pwm(duty=0)", 1, "overlap"),
    ],
)
def test_a_script_that_fails_fails_the_run(cli, script, status, words):
    Path("script.py").write_text(script)
    result = cli("sim", SHIPPED, "--run", "script.py")
    assert result.status == status
    assert words in result.err
    assert "gatedrive/" not in result.err


def test_text_in_a_board_file_stays_text(cli, tmp_path):
    board = board_file(tmp_path).rename(tmp_path / "a\"); print('x') #\N{MICRO SIGN}.toml")
    Path("script.py").write_text("print(gd.status()['board'])")
    assert cli("sim", board, "--run", "script.py").out == board.stem + "\n"


@pytest.fixture
def vcd_path(cli):
    Path("script.py").write_text(PWM_SCRIPT)
    assert cli("sim", SHIPPED, "--run", "script.py", "--vcd", "out.vcd").status == 0
    return Path("out.vcd")


def test_the_vcd_holds_every_signal_under_its_name(vcd_path):
    names, edges, now_ns = {}, {}, 0
    with vcd_path.open("rb") as file:
        for token in tokenize(file):
            if token.kind is TokenKind.VAR:
                names[token.var.id_code] = token.var.reference
            elif token.kind is TokenKind.CHANGE_TIME:
                now_ns = token.time_change
            elif token.kind is TokenKind.CHANGE_SCALAR:
                change = token.scalar_change
                edges.setdefault(names[change.id_code], []).append((now_ns, int(change.value)))
    assert set(edges) == {
        "a_hi",
        "a_lo",
        "a_hi_out",
        "a_lo_out",
        "en",
        "flt",
        "rdy",
        "apwm_temp",
        "apwm_vbus",
    }
    assert set(measure.widths_ns(edges["a_hi_out"])) == {2800}
    assert measure.freq_hz(edges["apwm_temp"]) == pytest.approx(400_000, rel=0.001)


@pytest.mark.skipif(not shutil.which("sigrok-cli"), reason="sigrok-cli is not installed")
def test_pulseviews_library_decodes_the_vcd(vcd_path):
    command = ["sigrok-cli", "-I", "vcd", "-i", vcd_path, "-P", "pwm:data=a_hi", "-A", "pwm=duty-cycle"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert set(lines) == {"pwm-1: 28.000000%"}


def test_with_no_unix_port_only_the_emulator_says_what_it_lacks(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "micropython_unix", None)
    monkeypatch.setenv("PATH", "")
    Path("script.py").write_text("")
    result = cli("sim", SHIPPED, "--run", "script.py")
    assert result.status == 1
    assert "Put `micropython` (1.27 or later) on PATH" in result.err
    assert cli("build", SHIPPED, "-o", "out").status == 0


def test_the_demo_tells_its_story_and_saves_a_picture(cli):
    result = cli("demo", "--no-dashboard")
    assert result.status == 0
    for words in ("100.000 kHz", "2.800 and 6.800 us", "200 and 200 ns", "Refused: desat fault", "'armed'"):
        assert words in result.out
    assert Path("gatebench-demo/demo.png").read_bytes().startswith(b"\x89PNG")


def test_a_wheel_brings_firmware_and_boards_and_runs_from_any_folder(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    (tmp_path / "script.py").write_text("print(gd.arm())")
    program = (
        "import sys; sys.path.insert(0, 'site'); from gatebench import cli, resources; "
        f"print(resources.FIRMWARE); cli.main(['sim', '{SHIPPED}', '--run', 'script.py'])"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True).splitlines()
    assert printed == [str(tmp_path.resolve() / "site/gatebench/shipped/firmware"), "armed"]
    for name in ("shipped/plans/loss-map.toml", "runs/report/page.html"):
        assert (tmp_path / "site/gatebench" / name).is_file()


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("part = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("part = " + "{a = " * 5000 + "1" + "}" * 5000, "nested too deeply"),
        ("part = " + "9" * 5000, "not valid TOML"),
    ],
    ids=["lists", "tables", "digits"],
)
def test_a_board_file_that_is_beyond_the_parser_is_refused_by_name(cli, tmp_path, text, why):
    (tmp_path / "deep.toml").write_text(text)
    result = cli("check", "deep.toml")
    assert (result.status, "deep.toml: " in result.err, why in result.err) == (2, True, True)


def test_verify_out_of_memory_is_bad_input_and_not_a_broken_rule(cli, monkeypatch):
    monkeypatch.setattr("gatebench.capture.readers.read_capture", lambda *_: bytearray(1 << 60))
    result = cli("verify", "long.csv")
    assert (result.status, result.out) == (2, "")
    assert "long.csv: too large for this PC's free memory; save a shorter capture" in result.err
