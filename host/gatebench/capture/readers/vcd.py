"""Value change dumps (IEEE 1364, section 18). pyvcd's tokeniser is too slow for ten million changes."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple, TextIO

import numpy as np

from ...cells import quoted
from ...errors import InputError
from ...units import rate_hz
from ..analogue import Digitiser
from ..grid import infer_sample_rate
from ..model import Capture, Channel, from_levels
from .options import Options
from .vcd_body import UNKNOWN, Body, Changes, Words

_UNIT_NS = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1.0, "ps": 1e-3, "fs": 1e-6}


class _Variable(NamedTuple):
    scope: str
    name: str
    code: str


class _Header(NamedTuple):
    unit_ns: float | None
    rate_hz: float | None
    sampled: bool  # False for the emulator, whose times are exact although they lie on its clock's grid
    variables: list[_Variable]


def read_vcd(file: TextIO, options: Options) -> Capture:
    changes: dict[str, Changes] = {}
    words = Words(file)
    header = _read_header(words, changes)
    notes: list[str] = []
    sample_ns = options.sample_ns(header.rate_hz, notes)
    unit_ns = header.unit_ns or sample_ns
    if not unit_ns:
        raise InputError(
            "the file has no $timescale; add one, or give --samplerate if its times count samples"
        )
    start, end = Body(words, changes).read()

    names = Counter(name for name, _ in {(each.name, each.code) for each in header.variables})
    channels: dict[str, Channel] = {}
    read: dict[str, Channel] = {}
    skipped = []
    for scope, name, code in header.variables:
        name = f"{scope}.{name}" if names[name] > 1 else name
        if code not in read and changes[code].stamps:
            read[code] = _channel(name, changes[code], start, unit_ns, options, notes)
            changes[code] = Changes("read")
        if code in read:
            channels[f"{name} {code}"] = replace(read[code], name=name)
        else:
            skipped.append(name)
    if skipped:
        notes.append(
            f"left out, as buses or for having no value: {', '.join(skipped[:8])}"
            + ", ..." * (len(skipped) > 8)
        )
    capture = Capture("VCD", [*channels.values()], start * unit_ns, end * unit_ns, unit_ns, notes=notes)
    if sample_ns:
        capture.sample_ns = max(sample_ns, unit_ns)
    elif header.sampled:
        infer_sample_rate(capture)
    return capture


def _read_header(source: Words, changes: dict[str, Changes]) -> _Header:
    unit_ns = stated_hz = None
    sampled = True
    scopes: list[str] = []
    variables: list[_Variable] = []
    while token := source.take():
        if not token.startswith("$"):
            continue  # a title
        keyword, words = token.lower(), source.section()
        if keyword == "$enddefinitions":
            return _Header(unit_ns, stated_hz, sampled, variables)
        if keyword == "$timescale":
            match = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?)([munpf]?s)", "".join(words).lower())
            if not match or not float(match[1]):
                raise InputError(f"$timescale {quoted(' '.join(words))} is not a time such as 10 ns")
            unit_ns = float(match[1]) * _UNIT_NS[match[2]]
        elif keyword == "$comment":
            if match := re.search(r"channels at (\S+ \S*hz)", " ".join(words).lower()):  # as sigrok writes it
                stated_hz = rate_hz(match[1])
        elif keyword == "$version":
            sampled = words[:1] != ["gatebench"]
        elif keyword == "$scope":
            scopes.append("".join(words[1:]))
        elif keyword == "$upscope":
            del scopes[-1:]
        elif keyword == "$var":
            if len(words) < 4:
                raise InputError(
                    f"$var {quoted(' '.join(words))} needs a type, a size, an identifier and a name"
                )
            kind, size, code, *name = words
            kind = "real" if kind.lower().startswith("real") else "bit" if size == "1" else "bus"
            changes.setdefault(code, Changes(kind))
            variables.append(_Variable(".".join(scopes), " ".join(name).replace(" [", "["), code))
    raise InputError("the file ends before $enddefinitions; it was cut short")


def _channel(
    name: str, changes: Changes, start: int, unit_ns: float, options: Options, notes: list[str]
) -> Channel:
    stamps = np.frombuffer(changes.stamps, np.int64)
    levels = stamps.astype(np.uint8) & 3
    stamps >>= 2
    np.maximum(stamps, start, out=stamps)  # $dumpvars may come before the first time
    final = np.append(stamps[1:] != stamps[:-1], True)  # of several values at one time, the last stands
    if changes.kind == "real":
        # A value holds until the next, so each becomes two samples.
        times_ns = np.append(np.repeat(stamps[final], 2)[1:], stamps[-1]) * unit_ns
        volts = np.repeat(np.frombuffer(changes.reals, np.float32)[final], 2)
        return Digitiser(times_ns.__getitem__, 0, options.threshold_volts, notes).channel(name, volts)
    known = final & (levels != UNKNOWN)
    if not known.any():
        return Channel(name, False, np.empty(0), doubt=f"{name} is x or z throughout")
    channel = from_levels(name, stamps[known] * unit_ns, levels[known] == 1)
    if lapses := np.count_nonzero((final & ~known)[np.argmax(known) :]):
        channel.doubt = f"{name} goes to x or z {lapses} times, and is taken to keep its level there"
    return channel
