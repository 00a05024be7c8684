"""What a user may tell a reader, and what the text readers share."""

from collections.abc import Iterator
from typing import NamedTuple, TextIO

from ...errors import InputError

FORMATS = "gatebench reads VCD, sigrok .sr, CSV, and scopes' .isf, .wfm, .trc and .bin files"
_BLOCK_CHARS = 1 << 20


class Options(NamedTuple):
    samplerate_hz: float | None = None
    threshold_volts: float | None = None

    def sample_ns(self, stated_hz: float | None, notes: list[str]) -> float | None:
        """Return the sample period, from the user's rate if there is one, or else from the file's."""
        rate_hz = self.samplerate_hz or stated_hz
        if stated_hz and rate_hz and abs(rate_hz / stated_hz - 1) > 1e-6:
            notes.append(f"--samplerate replaces the file's own rate of {stated_hz:.10g} Hz")
        return 1e9 / rate_hz if rate_hz else None


def no_sample_rate(also: str = "") -> InputError:
    lacks = f"{also} and no sample rate" if also else "has no sample rate"
    return InputError(f"the file {lacks}; give the rate, as in --samplerate 24MHz")


def blocks(file: TextIO) -> Iterator[str]:
    """Yield the rest of the file in blocks of whole lines."""
    while block := file.read(_BLOCK_CHARS):
        rest = file.readline(_BLOCK_CHARS)
        if len(rest) == _BLOCK_CHARS:
            raise InputError("has a line of over a million characters; is this the right file?")
        yield block + rest
