"""The committed PIO instructions are what the assembler makes of their source."""

import re

import pytest
from adafruit_pioasm import assemble
from assemble_pio import PORT, module_path, module_text


@pytest.mark.parametrize("name", ["gates.pio", "capture.pio"])
def test_an_assembled_module_is_up_to_date(name):
    assert module_path(PORT / name).read_text(encoding="utf-8") == module_text(PORT / name), "run `make pio`"


@pytest.mark.parametrize("name", ["CLEAR_X", "SET_OUTPUT", "PULL_NOBLOCK", "NOP"])
def test_a_single_instruction_is_what_its_comment_assembles_to(name):
    text = (PORT / "programs.py").read_text(encoding="utf-8")
    word, source = re.search(rf"^{name} = const\((\w+)\)  # (.+)$", text, re.MULTILINE).groups()
    assert [int(word, 16)] == list(assemble(source))


def test_a_program_too_long_for_a_block_is_refused(tmp_path):
    (tmp_path / "long.pio").write_text("nop\n" * 33)
    with pytest.raises(ValueError, match="more than a PIO block's 32"):
        module_text(tmp_path / "long.pio")
