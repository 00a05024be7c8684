import json
import math
import re
import tomllib
from pathlib import Path

import pytest

from gatebench.board.sensors import Ntc

OMEGA, DEGREE = "\N{GREEK CAPITAL LETTER OMEGA}", "\N{DEGREE SIGN}"
CELSIUS = range(-40, 126, 5)


def ohms(celsius, r25=10_000, beta=3435):
    return r25 * math.exp(beta * (1 / (celsius + 273.15) - 1 / 298.15))


def rows(pattern, celsius=CELSIUS):
    """`t` is in C, `f` in F, `r` in ohms, `k` in kilohms; `lo` and `hi` are bounds in kilohms."""

    def row(t):
        r = ohms(t)
        degrees = {"t": t, "colder": t - 1, "f": t * 1.8 + 32, "kelvin": t + 273.15}
        kilohms = {"k": r / 1e3, "lo": r / 1030, "hi": r / 970, "other": ohms(t, beta=3950) / 1e3}
        return pattern.format(r=r, ratio=r / 1e4, **degrees, **kilohms) + "\n"

    return "".join(map(row, celsius))


def run(cli, text, *options, encoding="utf-8"):
    Path("table").write_bytes(text.encode(encoding, "replace"))
    return cli("ntc", "table", *options)


def fit(cli, text, *options, encoding="utf-8"):
    result = run(cli, text, "--json", "--ohms", f"{ohms(82):.3f}", *options, encoding=encoding)
    assert result.status == 0, result.err
    return json.loads(result.out)


CLEAN = "Temperature,Resistance\n" + rows("{t},{r:.1f}")
FOLDED = zip(
    rows("{t},{k:.4f}", CELSIUS[:17]).split(), rows("{t},{k:.4f}", CELSIUS[17:]).split(), strict=True
)
# text, column, unit, whether it is inferred
TABLES = {
    "numbers above the heading": ("Name,X\nR25,10000\n25,3435\n\n" + CLEAN, 2, "ohm", True),
    "comments and spaces": (
        "# beta(25/85) = 3435\n# Temperature(C) Resistance(ohms)\n" + rows("{t} {r:.1f}"),
        2,
        "ohm",
        False,
    ),
    "no heading": (rows("{t}\t{k:.4f}"), 2, "kohm", True),
    "resistance first, hottest first": (rows("{r:.1f},{t}", CELSIUS[::-1]), 1, "ohm", True),
    "a units row": (
        f"T,Rmax,Rnom,Rmin\n{DEGREE}C,k{OMEGA},k{OMEGA},k{OMEGA}\n" + rows("{t},{hi:.4f},{k:.4f},{lo:.4f}"),
        3,
        "kohm",
        False,
    ),
    "nominal first": (
        "TEMP,R NOM (KOHM),R MIN,R MAX\n" + rows("{t},{k:.4f},{lo:.4f},{hi:.4f}"),
        2,
        "kohm",
        False,
    ),
    "a merged heading": (
        "Temp,Resistance (kOhm),,\n,Min,Center,Max\n" + rows("{t},{lo:.4f},{k:.4f},{hi:.4f}"),
        3,
        "kohm",
        False,
    ),
    "bounds with no heading": (rows("{t} {lo:.4f} {hi:.4f} {k:.4f}"), 4, "kohm", True),
    "decimal commas": ("T;R [kOhm]\n" + rows("{t};{k:.3f}").replace(".", ","), 2, "kohm", False),
    "thousands by commas": ("T,R (ohm)\n" + rows('{t},"{r:,.0f}"'), 2, "ohm", False),
    "thousands by points": ("T;R (ohm)\n" + rows("{t};{r:,.0f}").replace(",", "."), 2, "ohm", False),
    "a part's name is no unit": (f"NTC 10 k{OMEGA}, B = 3435 K\n" + rows("{t},{r:.1f}"), 2, "ohm", True),
    "both scales": (f"{DEGREE}F,{DEGREE}C,Ohms\n" + rows("{f:.0f},{t},{r:.1f}"), 3, "ohm", False),
    "fahrenheit": ("Temp (F),Ohms\n" + rows("{f:.0f},{r:.1f}"), 2, "ohm", False),
    "kelvin": (rows("{kelvin:.2f},{r:.1f}"), 2, "ohm", True),
    "row numbers and ratios": (
        "No,T,R/R25,R\n" + rows("{kelvin:.0f},{t},{ratio:.5f},{r:.1f}"),
        4,
        "ohm",
        True,
    ),
    "units in the cells": (
        rows("{t} " + DEGREE + "C {k:.4f} k" + OMEGA).replace("-", "\N{MINUS SIGN}"),
        2,
        "ohm",
        False,
    ),
    "blank rows and a second page": (
        CLEAN.replace("\n40,", "\nTemperature,Resistance\n40,").replace("\n", "\n,\n"),
        2,
        "ohm",
        True,
    ),
    "a tolerance in degrees": (
        f"TOPER ({DEGREE}C),RT ({OMEGA}),T-TOL ({DEGREE}C)\n" + rows("{t},{r:.1f},0.5"),
        2,
        "ohm",
        False,
    ),
    "bounds of temperature": ("Temp min,Temp,R (ohm)\n" + rows("{colder},{t},{r:.1f}"), 3, "ohm", False),
    "side by side": ("T,kohm,T,kohm\n" + "\n".join(map(",".join, FOLDED)), 2, "kohm", False),
}


@pytest.mark.parametrize("name", TABLES)
def test_each_layout_gives_the_same_thermistor(cli, name):
    text, *taken = TABLES[name]
    found = fit(cli, text)
    assert (found["celsius"], found["fitted_celsius"]) == pytest.approx((82, 82), abs=0.03)
    assert [found["column"], found["unit"], found["unit_inferred"], found["rows"]] == [*taken, len(CELSIUS)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "cp437", "cp1253", "shift_jis", "gbk"])
def test_kilohms_survive_any_encoding(cli, encoding):
    found = fit(cli, f"Temp ({DEGREE}C),R (k{OMEGA})\r\n" + rows("{t},{k:.4f}"), encoding=encoding)
    assert (round(found["celsius"], 1), found["unit"], found["unit_inferred"]) == (82, "kohm", False)


def test_row_numbers_are_not_taken_for_degrees(cli):
    text = "".join(f"{celsius + 1},{celsius},{ohms(celsius):.1f}\n" for celsius in range(101))
    assert fit(cli, text)["celsius"] == pytest.approx(82, abs=0.01)


def test_a_kilohm_that_lost_its_omega_is_not_a_kelvin(cli):
    text = f"\u6e29\u5ea6(\u2103),\u963b\u503c(K{OMEGA})\n" + rows("{t},{k:.4f}")
    assert fit(cli, text, encoding="gbk")["celsius"] == pytest.approx(82, abs=0.01)


def test_the_printed_lines_work_in_a_board_file(cli):
    out = run(cli, CLEAN).out
    sensor = Ntc(driver="a_hi", pin="GP14", **tomllib.loads(out[out.index("# In") :]))
    assert sensor.value(ohms(60) * 200e-6, 200e-6) == pytest.approx(60, abs=0.01)
    assert "ohm is inferred from 10000 at 25 C" in out


def test_the_worst_residual_finds_a_row_that_is_off(cli):
    found = fit(cli, CLEAN.replace(f"50,{ohms(50):.1f}", f"50,{ohms(52):.1f}"))
    assert (found["worst_at_celsius"], found["worst_residual_celsius"]) == pytest.approx((50, 2), abs=0.2)
    assert "line 20" in found["notes"][-1]


def test_celsius_follows_the_table_where_the_fit_does_not(cli):
    found = fit(cli, CLEAN.replace(f"80,{ohms(80):.1f}", f"81,{ohms(82):.3f}"))
    assert (found["celsius"], found["fitted_celsius"]) == pytest.approx((81, 82), abs=0.1)


def test_a_resistance_outside_the_table_says_so(cli):
    assert "extrapolated" in run(cli, CLEAN, "--ohms", "1M").out
    assert "too far outside" in run(cli, CLEAN, "--ohms", "0.001").err


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        ("T,R/R25\n" + rows("{t},{ratio:.5f}"), "--r25", ("--r25", "10k")),
        (rows("{t},{ratio:.5f}"), "--r25", ("--r25", "10000")),
        ("T,103AT,103JT\n" + rows("{t},{k:.4f},{other:.4f}"), "2 (103AT), 3 (103JT)", ("--column", "103at")),
        ("T,Rmin,Rmax\n" + rows("{t},{k:.4f},{hi:.4f}"), "--column", ("--column", "2")),
        ("Temp,Ohms\n" + rows("{f:.0f},{r:.1f}"), "--degrees F", ("--degrees", "F")),
        (rows("{f:.0f},{r:.1f}", range(50, 101, 5)), "--degrees F", ("--degrees", "f")),
        (rows("{f:.0f},{r:.1f}", range(-55, 200, 5)), "--degrees F", ("--degrees", "F")),
    ],
    ids=["ratios", "1 at 25 C", "two parts", "no nominal", "fahrenheit", "hot fahrenheit", "wide fahrenheit"],
)
def test_an_ambiguous_table_is_refused_with_the_option_that_settles_it(cli, text, message, options):
    result = run(cli, text)
    assert (result.status, message in result.err) == (2, True)
    assert fit(cli, text, *options)["celsius"] == pytest.approx(82, abs=0.02)


@pytest.mark.parametrize(
    "celsius", [CELSIUS, range(20, 31), range(0, 101, 25)], ids=["wide", "narrow", "sparse"]
)
def test_a_real_curve_in_celsius_is_not_taken_for_fahrenheit(cli, celsius):
    """Beta climbs by a sixth from -40 to 125 C, and the table has three digits."""
    text = "".join(f"{t},{ohms(t, beta=3900 * ((t + 273.15) / 298.15) ** 0.15):.3g}\n" for t in celsius)
    result = run(cli, text)
    assert (result.status, "read as celsius" in result.out) == (0, True)


def test_the_nominal_row_tells_the_scale_of_a_curve_that_bends_when_hot(cli):
    def table(scale, zero):
        readings = {t: ohms(t, beta=3300 * ((t + 273.15) / 298.15) ** 0.35) for t in range(25, 126, 5)}
        return "".join(f"{t * scale + zero:g},{r:.0f}\n" for t, r in readings.items())

    assert run(cli, table(1, 0)).status == 0
    assert "--degrees F" in run(cli, table(1.8, 32)).err


def test_degrees_settles_it_the_other_way_too(cli):
    result = run(cli, rows("{f:.0f},{r:.1f}", range(0, 101, 5)), "--degrees", "C", "--json")
    assert json.loads(result.out)["range_celsius"] == [32, 212]


def test_unit_overrides_the_inference(cli):
    result = run(cli, rows("{t},{k:.5f}"), "--unit", "ohm", "--ohms", "10", "--json")
    assert json.loads(result.out)["celsius"] == pytest.approx(25, abs=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "three rows"),
        (rows("{t},{r:.1f}", [0, 25]), "three rows"),
        (rows("{t},{kelvin}"), "NTC"),
        (CLEAN.replace("25,10000.0", "25,1O000"), "line 15"),
        (CLEAN.replace("25,10000.0", "2S,10000"), "line 15"),
        (CLEAN.replace("25,10000.0", "25,100000"), "lines 14 and 15"),
        (CLEAN.replace("25,10000.0", "25,-10000"), "line 15"),
        (CLEAN.replace("25,10000.0", "9" * 400 + ",10000"), "line 15"),
        (re.sub(r"125,.*", "125,55", CLEAN), "line 35"),
        (CLEAN + "Another part\n" + rows("{t},{other:.3f}e3"), "one table"),
        ("T,R\n" + rows("{t},{k:.3f}").replace(".", ","), "semicolons"),
        ("T,R\n" + rows("{t},{r:,.0f}"), "semicolons"),
        (rows("{t},{k:.3f}", CELSIUS[:20]).replace(".", ","), "semicolons"),
    ],
    ids=range(13),
)
def test_a_table_that_cannot_be_trusted_is_refused_with_the_cause(cli, text, message):
    result = run(cli, text)
    assert (result.status, result.out) == (2, "")
    assert message in result.err
