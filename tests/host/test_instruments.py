"""The shipped scopes and supplies, against simulated instruments, and how a capture is judged."""

import numpy as np
import pytest
from double_pulse import Shot, record, write_csv
from plans import Keithley, Tektronix

from gatebench import InputError
from gatebench.capture.switching import analyse, analyse_files
from gatebench.runs import InstrumentError
from gatebench.runs.instruments import tektronix, visa
from gatebench.runs.instruments.keithley import Keithley2260B
from gatebench.runs.instruments.manual import ManualScope, ManualSupply
from gatebench.runs.instruments.tektronix import TektronixMso
from gatebench.runs.instruments.visa import Connection
from gatebench.runs.plan import Sweep
from gatebench.runs.points import Point, judge

SHOT = Shot()
TIMES_S, VDS, CURRENT, _ = record(SHOT)
PLANNED = {"first_ns": 3000, "gap_ns": 2000, "second_ns": 1000, "bus_volts": 400, "current_amps": 20}
PLANNED["peak_amps"] = 26.7


@pytest.fixture
def keithley():
    with Keithley() as instrument:
        yield instrument, Keithley2260B(Connection(instrument.address), limit_amps=0.1)


@pytest.fixture
def mso():
    with Tektronix(TIMES_S, {"CH2": (VDS, "V"), "CH3": (CURRENT, "A")}) as instrument:
        yield instrument, TektronixMso(Connection(instrument.address), ["ch2", "CH3"])


def test_the_supply_gets_its_limit_and_voltage_before_its_output_turns_on(keithley):
    instrument, supply = keithley
    supply.set_volts(400)
    assert supply.read_volts() == 400
    assert supply.off() and instrument.state == (0, 0)
    commands = [line for line in instrument.heard if "?" not in line]
    assert commands == [":SOUR:CURR 0.1", ":SOUR:VOLT 400", "OUTP 1", ":SOUR:VOLT 0", "OUTP 0"]


@pytest.mark.parametrize("ignored", [":SOUR:CURR 0.1", ":SOUR:VOLT 400"])
def test_a_supply_that_rejects_a_value_is_not_turned_on(keithley, ignored):
    instrument, supply = keithley
    instrument.before = lambda line: line != ignored
    with pytest.raises(InstrumentError, match="in its range"):
        supply.set_volts(400)
    assert "OUTP 1" not in instrument.heard


def test_a_supply_that_stays_on_is_not_called_off(keithley):
    instrument, supply = keithley
    supply.set_volts(400)
    instrument.before = lambda line: line != "OUTP 0"
    with pytest.raises(InstrumentError, match="not at zero and off"):
        supply.off()


def test_a_supply_that_missed_a_reply_is_reached_afresh_to_turn_it_off(keithley, monkeypatch):
    instrument, _ = keithley
    monkeypatch.setattr(visa, "_TIMEOUT_MS", 1500)
    supply = Keithley2260B(Connection(instrument.address), limit_amps=0.1)
    instrument.before = lambda line: line != ":MEAS:VOLT?"
    supply.set_volts(400)
    with pytest.raises(InstrumentError, match=":MEAS:VOLT"):
        supply.read_volts()
    assert supply.off() and instrument.state == (0, 0)


def test_another_instrument_at_the_address_is_sent_no_command(mso):
    instrument, _ = mso
    with pytest.raises(InstrumentError, match="not a KEITHLEY 2260B"):
        Keithley2260B(Connection(instrument.address), 1)
    assert set(instrument.heard) == {"*IDN?"}


def test_the_scopes_capture_arrives_in_true_units(mso, tmp_path):
    _, scope = mso
    scope.arm(PLANNED)
    off, on = analyse_files(scope.fetch(tmp_path), {"vds": "CH2", "id": "CH3"}).events[1:3]
    assert (off.energy_uj, on.energy_uj) == pytest.approx((SHOT.off_uj(), SHOT.on_uj()), rel=0.02)
    assert off.time_ns == pytest.approx(SHOT.first_ns + SHOT.voltage_rise_ns / 2, abs=1)


def test_a_scope_that_cannot_capture_the_shot_says_so_before_it_is_fired(mso):
    instrument, scope = mso
    with pytest.raises(InstrumentError, match="this shot lasts 23 us"):
        scope.arm(PLANNED | {"first_ns": 20_000})
    instrument.settings["DATA:SOURCE:AVAILABLE"] = "CH1,CH2"
    with pytest.raises(InstrumentError, match="CH3 must be turned on"):
        scope.arm(PLANNED)


def test_a_scope_that_did_not_trigger_gives_no_old_capture(mso, tmp_path, monkeypatch):
    instrument, scope = mso
    scope.arm(PLANNED)
    instrument.triggers = False
    monkeypatch.setattr(tektronix, "_WAIT_S", 0.1)
    with pytest.raises(InstrumentError, match="did not trigger"):
        scope.fetch(tmp_path)


def test_a_channels_name_cannot_carry_a_command(mso):
    with pytest.raises(InputError, match="use CH1 to CH8"):
        TektronixMso(Connection(mso[0].address), ["CH1;*RST"])


def test_the_manual_scope_takes_only_a_capture_that_was_saved_after_the_shot(tmp_path):
    inbox, point = tmp_path / "inbox", tmp_path / "point"
    inbox.mkdir(), point.mkdir()

    def save(name):
        return lambda: write_csv(inbox / name, "Time,vds,id", TIMES_S[:99], VDS[:99], CURRENT[:99])

    acts = [save("trial.csv"), lambda: None, lambda: (inbox / "notes.txt").write_text("hi"), save("shot.csv")]
    prompts = []
    scope = ManualScope(inbox, lambda words: (prompts.append(words), acts.pop(0)()))
    scope.arm(PLANNED)
    assert scope.fetch(point) == [point / "shot.csv"]
    assert "6 us, 400 V" in prompts[0] and "no new file" in prompts[2] and "notes.txt" in prompts[3]


def test_the_manual_supply_never_claims_to_be_off(capsys):
    assert ManualSupply(0.1, prompt=print).off() is False
    assert "ZERO AND OFF" in capsys.readouterr().err


def test_a_manual_instrument_is_refused_with_nobody_to_ask():
    with pytest.raises(InputError, match="a person at a terminal"):
        ManualSupply(0.1)


@pytest.mark.parametrize(
    ("change", "verdict", "words"),
    [
        (lambda t, v, i: (t, v, i), "ok", ""),
        (lambda t, v, i: (t, v / 10, i), "over a limit", "check the voltage's probe"),
        (lambda t, v, i: (t, v, i * 1.2), "over a limit", "check the current's probe"),
        (lambda t, v, i: (t, np.minimum(v, 425), i), "unjudged", "an overshoot cannot be measured"),
        (lambda t, v, i: (t[t < 5.5e-6], v[t < 5.5e-6], i[t < 5.5e-6]), "unjudged", "both its turn-offs"),
        (lambda t, v, i: (t[t > 4e-6], v[t > 4e-6], i[t > 4e-6]), "unjudged", "both its turn-offs"),
    ],
    ids=["whole", "wrong attenuation", "too much current", "clipped", "ends early", "starts late"],
)
def test_a_capture_that_could_hide_an_overshoot_never_passes(change, verdict, words):
    point = Point(1, "1", 400, 20, PLANNED, [])
    sweep = Sweep(bus_volts=[400], current_amps=[20], max_overshoot_volts=80)
    judge(point, analyse(*change(TIMES_S, VDS, CURRENT)), sweep)
    assert point.verdict == verdict and words in point.reason
