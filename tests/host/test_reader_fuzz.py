"""Damaged captures and tables give an answer or a clear error: no traceback, no warning, no NaN."""

import json
import os
import random
import re
from io import BytesIO
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import pytest
from captures import half_bridge, saleae, sampled, scope, session, vcd

from gatebench.capture.readers import Options, read_capture
from gatebench.capture.report import examine
from gatebench.capture.spec import spec_for
from gatebench.errors import InputError
from gatebench.thermistor import Choices, fit_table

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 150))
WAVEFORM = half_bridge(periods=3) | {
    "flt": [(0, 21_000), (35_100, 99_000)],
    "en": [(0, 30_000), (35_000, 99_000)],
}
NUMBERS = [
    "",
    "0",
    "-0",
    "1",
    "-1",
    "-273.15",
    "1e-320",
    "1e-40",
    "1e14",
    "9e37",
    "1e99",
    "1e999",
    "nan",
    "inf",
]
WORDS = [
    *NUMBERS,
    "9" * 30,
    "9" * 5000,
    "1,5",
    "\N{SUPERSCRIPT TWO}",
    "\N{ARABIC-INDIC DIGIT THREE}",
    "{}",
    "{0",
]
WORDS += [
    *'\n\r\t\0 ,;|"#$%=[(',
    "$end",
    "$var",
    "$scope",
    "b",
    "r",
    "x",
    "Time",
    "Increment",
    "kohm",
    "Source",
]


def damage(text, chance):
    for _ in range(chance.choice([1, 1, 2, 5])):
        # Most of the meaning is in the first lines.
        pieces = re.split(chance.choice([r"(\n)", r"([\s,;=#])", r"()"]), text)
        at = chance.randrange(min(len(pieces), chance.choice([40, 10**6])))
        other = chance.randrange(len(pieces))
        match chance.randrange(7):
            case 0:
                del pieces[at:]
            case 1:
                del pieces[at : at + chance.choice([1, 2, other])]
            case 2:
                pieces[at], pieces[other] = pieces[other], pieces[at]
            case 3:
                pieces.insert(at, chance.choice(WORDS))
            case 4:
                old, new = pieces[at], chance.choice(WORDS[: len(NUMBERS)])
                pieces = [new if old and piece == old else piece for piece in pieces]
            case _:
                pieces[at] = chance.choice(WORDS)
        text = "".join(pieces)
    return text


def damage_bytes(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 3]) if data else 0):
        data[chance.randrange(len(data))] = chance.choice([0, 255, chance.randrange(256)])
    return bytes(data)


def damaged_text(data, chance):
    data = damage(data.decode(), chance).encode(
        chance.choice(["utf-8"] * 5 + ["utf-16", "cp1252"]), "replace"
    )
    return damage_bytes(data, chance) if chance.random() < 0.1 else data


def damaged_session(data, chance):
    if chance.random() < 0.5:
        return damage_bytes(data, chance)
    packed = BytesIO()
    with ZipFile(BytesIO(data)) as old, ZipFile(packed, "w", ZIP_DEFLATED) as new:
        new.writestr("metadata", damage(old.read("metadata").decode() + "analog5=A0\n", chance))
        new.writestr("logic-1", damage_bytes(old.read("logic-1"), chance))
        new.writestr("analog-1-5-1", chance.randbytes(chance.choice([0, 3, 4, 8, 400])))
    return packed.getvalue()


def scope_text(*head, index=False):
    times_ns, (hi, lo, *_) = sampled(WAVEFORM, 1000, 40_000)
    rows = Path(scope(times_ns, hi * 3.3, lo * 20 - 5)).read_text().split("\n")[1:]
    if index:
        rows = [f"{number},{row.partition(',')[2]}" for number, row in enumerate(rows)]
    return "\n".join([*head, *rows]).encode()


REALS = b"$timescale 1us $end $var real 64 v a_hi $end $var wire 2 w bus $end $enddefinitions $end\n"
CAPTURES = {
    "vcd": lambda: Path(vcd(WAVEFORM)).read_bytes(),
    "vcd of reals": lambda: REALS + b"".join(b"#%d r%d v b10 w\n" % (t, t % 10 * 3) for t in range(0, 40, 5)),
    "saleae": lambda: Path(saleae(WAVEFORM)).read_bytes(),
    "scope": lambda: scope_text("Model,X", "Source,a_hi,a_lo", "Second,Volt,Volt"),
    "rigol": lambda: scope_text("X,a_hi,a_lo,Start,Increment", "Sequence,Volt,Volt,0,1e-6", index=True),
    "tektronix": lambda: b"Record Length,40,," + scope_text().replace(b"\n", b"\n,,,"),
    "session": lambda: Path(session(WAVEFORM, 100, 40_000)).read_bytes(),
}
ROWS = [(-40, 195.652), (-10, 42.506), (0, 27.219), (25, 10.0), (50, 4.161), (85, 1.452), (125, 0.531)]
TABLES = {
    "csv": "Name,X\nR25,10000\n\nTemperature,Resistance\n"
    + "".join(f"{t},{k * 1000:.0f}\n" for t, k in ROWS),
    "bounds": "T;Min;Nom;Max\nC;kohm;kohm;kohm\n"
    + "".join(f"{t};{k * 0.97:.3f};{k};{k * 1.03:.3f}\n" for t, k in ROWS).replace(".", ","),
    "bare": "".join(f"{t} {k}\n" for t, k in ROWS),
}


def fuzz(name, clean, spoil, read):
    """A failure leaves its input in the test's folder."""
    path, answered = Path("damaged"), 0
    for seed in range(ROUNDS):
        chance = random.Random(f"{name} {seed}")
        path.write_bytes(spoil(clean, chance))
        try:
            json.dumps(read(path, chance), allow_nan=False)
            answered += 1
        except InputError as error:
            assert len(str(error)) < 1000
    assert 0 < answered < ROUNDS


@pytest.mark.parametrize("name", CAPTURES)
def test_a_damaged_capture_is_read_or_refused(cli, name):
    def read(path, chance):
        options = chance.choice([Options()] * 4 + [Options(samplerate_hz=24e6), Options(threshold_volts=1.5)])
        capture = read_capture(path, options)
        return examine(capture, spec_for(None), {"a_hi": capture.channels[0].name}).as_json()

    fuzz(name, CAPTURES[name](), damaged_session if name == "session" else damaged_text, read)


@pytest.mark.parametrize("name", TABLES)
def test_a_damaged_table_is_fitted_or_refused(cli, name):
    def read(path, chance):
        choices = chance.choice([Choices()] * 4 + [Choices(column="2"), Choices(r25_ohms=1e4)])
        table, fit = fit_table(path, choices)
        return [fit, table.ohms, fit.celsius(table.ohms[1])]

    fuzz(name, TABLES[name].encode(), damaged_text, read)
