"""`make pio`: assembles each NAME.pio of the RP2 port into NAME_pio.py beside it.

The modules are committed, because the assembler's own dependencies would add 9 MB to every user's install.
A test fails if one is out of date.
"""

from pathlib import Path
from textwrap import fill

from adafruit_pioasm import Program

PORT = Path(__file__).resolve().parents[1] / "firmware/gatedrive/ports/rp2"
_MOST_INSTRUCTIONS = 32  # in one PIO block


def module_path(source: Path) -> Path:
    return source.with_name(f"{source.stem}_pio.py")


def module_text(source: Path) -> str:
    """The module has each public label's address under its name, and the instructions as `WORDS`."""
    program = Program(source.read_text(encoding="utf-8"))
    if len(program.assembled) > _MOST_INSTRUCTIONS:
        raise ValueError(f"{source.name} has more than a PIO block's {_MOST_INSTRUCTIONS} instructions")
    labels = "\n".join(f"{label.upper()} = {address}" for label, address in program.public_labels.items())
    words = " ".join(f"0x{word:04X}," for word in program.assembled)
    return f'''\
"""The labels and instructions of `{source.name}`. Edit that file and run `make pio`, which writes this."""

{labels}

WORDS = (
{fill(words, 100, initial_indent="    ", subsequent_indent="    ")}
)  # fmt: skip
'''


if __name__ == "__main__":
    for each in PORT.glob("*.pio"):
        module_path(each).write_text(module_text(each), encoding="utf-8", newline="\n")
