"""Decides which channel is the voltage, which the current and which the gate."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...cells import plain, quoted
from ...errors import InputError
from ..model import Trace

# Each pattern is tried against the words of a name. `U` is the European symbol for a voltage.
_NAMES = {
    "vds": r"[vu] ?(ds|ce)|v (d|drain|c|collector)|drain voltage",
    "id": r"i ?(d|ds|c|ce)|(drain|collector) current",
    "vgs": r"[vu] ?(gs|ge|g)|gate(?! current)",
}
_LONE_NAMES = {"vds": r"[vu]|volt(s|age)", "id": r"i|amps|current", "vgs": r"(?!)"}
_MOST_GATE_VOLTS = 50


@dataclass(frozen=True, eq=False)
class Source:
    """A channel, and the file that holds it."""

    path: Path
    trace: Trace
    alone: bool  # It is its file's only channel, so the file's name is its name too.

    @property
    def label(self) -> str:
        return f"{self.path.name}:{self.trace.name}"

    def answers_to(self, name: str) -> bool:
        channels = [self.trace.name, re.sub(r" *[(\[][mk]?[VA][)\]]$", "", self.trace.name)]
        files = [str(self.path), self.path.name, self.path.stem]
        names = [*channels, *(f"{file}:{each}" for file in files for each in channels), *files * self.alone]
        return _folded(name) in map(_folded, names)

    def is_named(self, signal: str) -> bool:
        if self.trace.unit not in ("", "V", "A" if signal == "id" else "V"):
            return False
        names = [self.trace.name, *[self.path.stem] * self.alone]
        return any(re.search(rf"\b({_NAMES[signal]})\b", _words(name)) for name in names)

    def is_plainly(self, signal: str) -> bool:
        """Return True for a name that says only "voltage" or "current", or a file that ends so."""
        names = [re.sub(r"[(\[].*", "", self.trace.name), *_words(self.path.stem).split()[-1:] * self.alone]
        return any(re.fullmatch(_LONE_NAMES[signal], _words(name)) for name in names)

    @property
    def peak(self) -> float:
        sizes = abs(self.trace.values)
        return float(np.max(sizes, where=sizes < 1e30, initial=0))


def _folded(name: str) -> str:
    return "".join(plain(name).lower().split())


def _words(name: str) -> str:
    return " ".join(re.findall(r"[a-z]+", plain(name).lower()))


def choose(sources: Sequence[Source], mapping: Mapping[str, str]) -> dict[str, Source]:
    """Return the channel for each signal: from the map, or else from names and units that leave no doubt."""
    chosen = {signal: _mapped(sources, signal, name) for signal, name in mapping.items()}
    if len(set(chosen.values())) < len(chosen):
        raise InputError("--map gives one channel to two signals")

    def free() -> list[Source]:
        return [each for each in sources if each not in chosen.values()]

    def settle(signal: str, candidates: list[Source]) -> None:
        if signal not in chosen and len(candidates) == 1:
            chosen[signal] = candidates[0]

    for signal in _NAMES:
        settle(signal, [each for each in free() if each.is_named(signal)])
    settle("id", [each for each in free() if each.trace.unit == "A"])
    settle("id", [each for each in free() if each.is_plainly("id")])
    if "id" in chosen and "vds" not in chosen:
        volts = [each for each in free() if each.trace.unit == "V" or each.is_plainly("vds")]
        settle("vds", volts)
        settle("vds", [each for each in volts if each.peak > _MOST_GATE_VOLTS])
        if not mapping and "vds" in chosen and len(volts) == 2:
            settle("vgs", [each for each in volts if each in free()])
    if missing := [signal for signal in ("vds", "id") if signal not in chosen]:
        raise InputError(
            f"cannot tell which channel is {' and which '.join(missing)}; "
            f"give a map, as in --map vds=CH2,id=CH1. The channels are {_listed(sources)}"
        )
    for signal, source in chosen.items():
        if source.trace.unit not in ("", "V", "A" if signal == "id" else "V"):
            raise InputError(
                f"{source.label} is in {source.trace.unit}, so it cannot be {signal}; check --map"
            )
    return {signal: chosen[signal] for signal in _NAMES if signal in chosen}


def _mapped(sources: Sequence[Source], signal: str, name: str) -> Source:
    matches = [each for each in sources if each.answers_to(name)]
    if len(matches) == 1:
        return matches[0]
    trouble = "names several channels; put its file first" if matches else "names no channel"
    raise InputError(f"{signal}={quoted(name)} {trouble}. The channels are {_listed(sources)}")


def _listed(sources: Sequence[Source]) -> str:
    one_file = len({each.path for each in sources}) == 1
    return ", ".join(each.trace.name if one_file else each.label for each in sources[:16])
