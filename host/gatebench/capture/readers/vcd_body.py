"""Reads the changes in a VCD file, a block at a time."""

from array import array
from collections import deque
from dataclasses import dataclass, field
from itertools import takewhile
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from ...cells import quoted
from ...errors import InputError
from ..model import MOST_EDGES, refuse_over
from .options import blocks

Integers = NDArray[np.int64]

UNKNOWN = 2
_LEVELS = dict.fromkeys("0lL", 0) | dict.fromkeys("1hH", 1) | dict.fromkeys("xXzZuUwW-", UNKNOWN)
_LONGEST_CODE, _LONGEST_TIME = 7, 18  # the most bytes, and the most digits, that fit 63 bits


@dataclass
class Changes:
    """The changes of one VCD identifier. Each stamp packs one as 4 * time + level."""

    kind: str  # bit, real or bus
    stamps: "array[int]" = field(default_factory=lambda: array("q"))
    reals: "array[float]" = field(default_factory=lambda: array("f"))


class Words:
    def __init__(self, file: TextIO) -> None:
        self.file = file
        self.waiting: deque[str] = deque()

    def take(self) -> str:
        """Return the next word, or an empty one at the end of the file."""
        while not self.waiting:
            if not (line := self.file.readline(1 << 20)):
                return ""
            self.waiting.extend(line.split())
        return self.waiting.popleft()

    def section(self) -> list[str]:
        return list(takewhile(lambda word: word.lower() != "$end", iter(self.take, "")))


class Body:
    """Numpy reads a block that has only times and single bits. Any other block is read word by word."""

    def __init__(self, words: Words, changes: dict[str, Changes]) -> None:
        self._words = words
        self._changes = changes
        self._bits = {
            int.from_bytes(code.encode()): each
            for code, each in changes.items()
            if each.kind == "bit" and len(code.encode()) <= _LONGEST_CODE
        }
        self._start: int | None = None
        self._now = 0

    def read(self) -> tuple[int, int]:
        """Returns the first time and the last."""
        self._read_words()
        for block in blocks(self._words.file):
            if not self._read_bits(block):
                self._words.waiting.extend(block.split())
                self._read_words()
            refuse_over(sum(len(each.stamps) for each in self._changes.values()), MOST_EDGES, "edges")
        return self._start or 0, self._now

    def _read_words(self) -> None:
        while self._words.waiting:
            word = self._words.waiting.popleft()
            try:
                self._read_word(word)
            except (KeyError, ValueError, OverflowError) as error:
                raise InputError(
                    f"{quoted(word)}, after #{self._now}, is not a time or a change of a declared signal"
                ) from error

    def _read_word(self, word: str) -> None:
        if word[0] == "#":
            if len(word) > _LONGEST_TIME + 1:
                raise OverflowError
            then, self._now = self._now, int(word[1:])
            if self._now < then:
                raise InputError(f"time goes back from #{then} to {word}")
            if self._start is None:
                self._start = self._now
        elif word.lower() == "$comment":
            self._words.section()
        elif word[0] not in "$\x1a":
            # Some tools put a space before the identifier of a single bit too.
            value, code = (word[1:], "") if word[0] in "bBrRsS" else (word[0], word[1:])
            each = self._changes[code or self._words.take()]
            if each.kind == "bit":
                each.stamps.append(4 * self._now + _LEVELS[value[-1:]])
            elif each.kind == "real":
                each.reals.append(float(value))
                each.stamps.append(4 * self._now)

    def _read_bits(self, block: str) -> bool:
        text = np.frombuffer(block.encode(), np.uint8)
        bounds = np.flatnonzero(np.diff(text > ord(" "), prepend=False, append=False))
        marks, starts, ends = text[bounds[::2]], bounds[::2] + 1, bounds[1::2]
        is_time = marks == ord("#")
        times = _integers(text - np.uint8(ord("0")), starts[is_time], ends[is_time], 10, _LONGEST_TIME)
        codes = _integers(text, starts[~is_time], ends[~is_time], 256, _LONGEST_CODE)
        levels = marks[~is_time] - np.uint8(ord("0"))
        if times is None or codes is None or (levels > 1).any() or self._start is None:
            return False
        times = np.append(self._now, times)
        found = np.unique(codes).tolist()
        if (np.diff(times) < 0).any() or not self._bits.keys() >= set(found):
            return False
        stamps = 4 * times[np.cumsum(is_time)[~is_time]] + levels
        for code in found:
            self._bits[code].stamps.frombytes(stamps[codes == code].tobytes())
        self._now = int(times[-1])
        return True


def _integers(
    digits: NDArray[np.uint8], starts: Integers, ends: Integers, base: int, longest: int
) -> Integers | None:
    """Return the number in each slice of `digits`, or None if one is empty, too long or not a number."""
    lengths = ends - starts
    if not 1 <= lengths.min(initial=1) <= lengths.max(initial=1) <= longest:
        return None
    numbers = np.zeros(len(starts), np.int64)
    for place in range(lengths.max(initial=0), 0, -1):
        digit = digits.take(ends - place, mode="clip") * (lengths >= place)
        if int(digit.max()) >= base:
            return None
        numbers *= base
        numbers += digit
    return numbers
