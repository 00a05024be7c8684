"""Damaged board files and requests. docs/development/testing.md says where the other formats are fuzzed."""

import json
import math
import random
import re

import pytest
from test_reader_fuzz import NUMBERS, ROUNDS, damage_bytes, damaged_text

from gatebench.board import load_board, shipped_boards
from gatebench.board.compile import device_table
from gatebench.board.design.report import check
from gatebench.board.files import find_board, shipped_examples
from gatebench.board.parts.datasheet import FIGURES, Datasheet
from gatebench.device.session import seal
from gatebench.emulator.launch import bench_spec
from gatebench.errors import InputError

VALUES = [*NUMBERS, "9" * 30, "9" * 400, "true", '""', '"GP2"', '"PA8"', '"a_lo"', "[]", "{}", "1979-05-27"]


def with_odd_values(text, chance):
    """Still TOML, with some options switched on and some values replaced."""
    lines = [
        re.sub(r"^# (?=\w+ = )", "", line) if chance.random() < 0.03 else line for line in text.splitlines()
    ]
    keyed = [at for at, line in enumerate(lines) if re.match(r"\w+ = ", line)]
    for at in chance.sample(keyed, chance.choice([1, 1, 2])):
        lines[at] = f"{lines[at].split()[0]} = {chance.choice(VALUES)}"
    return "\n".join(lines).encode()


@pytest.mark.filterwarnings("error")
def test_a_damaged_board_file_is_refused_or_keeps_a_dead_time(tmp_path):
    path, texts, loaded = tmp_path / "mine.toml", [each.read_text() for each in shipped_boards().values()], 0
    for seed in range(4 * ROUNDS):
        chance = random.Random(seed)
        text = chance.choice(texts)
        path.write_bytes(with_odd_values(text, chance) if seed % 4 else damaged_text(text.encode(), chance))
        try:
            board = load_board(path)
        except InputError:
            continue
        loaded += 1
        limits = device_table(board)["limits"]
        assert not board.scheme.legs or 0 < limits["min_deadtime_ns"][0] < 1e5
        assert 0 < limits["min_freq_hz"][0] <= board.pwm.freq_hz <= limits["max_freq_hz"][0] < 1e7
    assert 0 < loaded < 2 * ROUNDS


@pytest.mark.filterwarnings("error")
def test_any_description_of_a_driver_is_refused_or_can_be_checked_and_emulated(tmp_path):
    odd = [*VALUES, "false", '"none"', '"two"', '"built-in"', "[1, 2]", "[1, 50, 900]", "1e-9", "1e9", "0.01"]
    path, loaded = tmp_path / "mine.toml", 0
    for seed in range(2 * ROUNDS):
        chance = random.Random(seed)
        example = chance.choice(sorted(shipped_examples()))
        keys = chance.sample([*FIGURES, *list(Datasheet.model_fields)[1:]], chance.choice([1, 1, 2]))
        sheet = "".join(f"{key} = {chance.choice([*odd, *[repr('unknown')] * 20])}\n" for key in keys)
        text = find_board(example).read_text().replace("en_a =", "en =").replace("en_b =", "# ")
        path.write_text(f'{text}\n[datasheet]\nlike = "{load_board(example).part}"\n{sheet}')
        try:
            board = load_board(path)
        except InputError:
            continue
        loaded += 1
        json.dumps([device_table(board), bench_spec(board)], allow_nan=False)
        for finding in check(board).findings:
            assert finding.missing or not any(map(math.isnan, (finding.value, finding.low, finding.high)))
            json.dumps(finding.as_json(), allow_nan=False)
    assert ROUNDS / 4 < loaded < 2 * ROUNDS


def test_a_damaged_request_does_nothing(new_bench):
    bench, chance = new_bench(board="pico-ucc21220"), random.Random(1)
    whole = seal([1, 1, "pwm", {"freq_hz": 20_000, "duty": 0.25}])
    lines = {damage_bytes(whole, chance)[: chance.choice([99, chance.randrange(99)])] for _ in range(500)}
    lines = sorted(line for line in lines if line.strip() != whole)
    bench.exec("from gatedrive.remote import serve; gd.arm()")
    bench.exec(f"for line in {lines}: serve(line)\nprint()")
    assert (bench.state(), "".join(bench.printed).count('"Damaged"')) == ("armed", len(lines))
    bench.exec(f"serve({whole}); print()")
    assert bench.state() == "running"
