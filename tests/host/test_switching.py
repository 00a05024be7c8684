"""The switching analysis, against waveforms whose every figure is known in closed form."""

import math
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from double_pulse import Shot, record, scope
from pytest import approx

from gatebench import InputError
from gatebench.capture.switching import Probe, Settings, analyse

SIC = Shot()
GAN_48V = Shot(48, 25, 600, 300, 200, 3, 3, 2.5, 2, 6, 1, 400, 8, 0, 1, (0, 5), 5, 4)
IGBT = Shot(600, 150, 30e3, 10e3, 8e3, 120, 200, 150, 100, 90, 50, 12, 150, 0.25, 400, (-15, 15), 500, 200)
RINGS_TO_ZERO = replace(SIC, loop_nh=240, current_rise_ns=80, ring_mhz=15, ring_decay_ns=200)
DEVICES = {
    "SiC": (SIC, 0.4),
    "48 V GaN": (GAN_48V, 0.1),
    "IGBT": (IGBT, 2),
    "heavy ringing": (RINGS_TO_ZERO, 0.4),
}


def events(shot=SIC, settings=None, **how):
    return analyse(*record(shot, **how), settings=settings).events


@pytest.fixture(scope="module")
def sic():
    return events()


@pytest.mark.parametrize("seed", [None, 1, 2, 3])
@pytest.mark.parametrize("device", DEVICES)
def test_energies_and_levels_match_the_closed_form(device, seed):
    shot, step_ns = DEVICES[device]
    found = events(shot, step_ns=step_ns, seed=seed)
    assert [each.kind for each in found] == ["on", "off", "on", "off"]
    off, on = found[1:3]
    assert (off.energy_uj, on.energy_uj) == approx((shot.off_uj(), shot.on_uj()), rel=0.015)
    assert (off.volts, on.volts) == approx((shot.volts, shot.volts), rel=0.005)
    assert (off.amps, on.amps) == approx((shot.amps, shot.amps), rel=0.015)
    assert off.ringing_mhz == approx(shot.ring_mhz, rel=0.02)
    assert off.load_uh == approx(shot.load_uh, rel=0.02)
    assert not [note for note in off.notes + on.notes if "skew" not in note]


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(("limits", "start_share"), [("10-2", 0.1), ("iec-60747-9", 0)])
def test_limits_of_two_percent_take_in_a_noisy_tail(limits, start_share, seed):
    _, off, on, _ = events(IGBT, Settings(limits), step_ns=2, seed=seed)
    assert off.energy_uj == approx(IGBT.off_uj(0.02, start_share), rel=0.015)
    assert on.energy_uj == approx(IGBT.on_uj(0.02, start_share), rel=0.015)
    assert off.limits == on.limits == limits


def test_a_turn_off_has_its_shape(sic):
    off = sic[1]
    assert off.time_ns == approx(3008, abs=0.2)
    assert (off.start_ns, off.end_ns) == approx((3001.6, 3026.8), abs=0.2)
    assert (off.peak_volts, off.overshoot_volts) == approx((450, 50), abs=5)
    assert (off.voltage_edge_ns, off.current_edge_ns) == approx((12.8, 9.6), rel=0.03)
    assert (off.dv_dt_v_per_ns, off.di_dt_a_per_ns) == approx((400 / 16, 20 / 12), rel=0.03)
    assert (off.peak_dv_dt_v_per_ns, off.peak_di_dt_a_per_ns) == approx((400 / 16, 20 / 12), rel=0.1)
    assert off.delay_ns == approx(40 - 3 + 1.6, abs=0.5)
    assert (off.loop_nh, off.loop_from) == (approx(30, rel=0.05), "overshoot")


def test_a_turn_on_has_its_shape_and_recovery(sic):
    on = sic[2]
    assert (on.peak_amps, on.recovery_amps) == approx((28, 8), abs=0.3)
    assert (on.recovery_ns, on.recovery_nc) == approx((8 + 25, 8 * 33 / 2), rel=0.05)
    assert on.di_dt_a_per_ns == approx(1, rel=0.03)
    assert on.dv_dt_v_per_ns == approx(370 / 25, rel=0.03)
    assert on.delay_ns == approx(40 - 3 + 28 + 25 * 10 / 370, abs=0.5)
    assert (on.loop_nh, on.loop_from) == (approx(30, rel=0.05), "dip")
    assert list(on.absent) == ["ringing_mhz"]


def test_the_first_turn_on_switches_no_current_and_has_no_energy(sic):
    assert (sic[0].energy_uj, sic[0].amps) == (None, approx(0, abs=0.2))
    assert "no load current" in sic[0].absent["energy_uj"]


def test_the_ringing_and_the_capacitance_give_the_loop():
    coss_pf = 1e12 / ((2 * math.pi * 60e6) ** 2 * 30e-9)
    off = events(settings=Settings(coss_pf=coss_pf))[1]
    assert (off.loop_nh, off.loop_from) == (approx(30, rel=0.04), "ringing")


def test_a_saturating_inductor_is_noted_and_its_first_value_given():
    shot = replace(SIC, saturation=1)
    off = events(shot)[1]
    assert off.load_uh == approx(75, rel=0.02)
    assert "the inductor saturates" in off.notes[0]


@pytest.mark.parametrize("skew_ns", [-6, -1, 0, 2.5, 12])
def test_the_dip_gives_the_skew_and_deskewing_restores_the_energy(skew_ns):
    assert analyse(*record(SIC, skew_ns=skew_ns)).skew_ns == approx(skew_ns, abs=0.4)
    mended = analyse(*record(SIC, skew_ns=skew_ns), settings=Settings(deskew_ns=skew_ns))
    assert mended.skew_ns == approx(skew_ns, abs=0.4)
    assert [each.energy_uj for each in mended.events[1:3]] == approx([SIC.off_uj(), SIC.on_uj()], rel=0.01)


@pytest.mark.parametrize("seed", [None, 1, 2])
@pytest.mark.parametrize("skew_ns", [-15, 0, 8])
def test_no_skew_is_made_up_without_a_dip(skew_ns, seed):
    assert analyse(*record(replace(SIC, loop_nh=0), skew_ns=skew_ns, seed=seed)).skew_ns is None


def test_the_change_for_a_nanosecond_is_what_deskewing_by_one_does(sic):
    early, late = (events(settings=Settings(deskew_ns=ns)) for ns in (1, -1))
    for at in (1, 2):
        assert sic[at].energy_uj_per_ns == approx((early[at].energy_uj - late[at].energy_uj) / 2, rel=0.02)
    assert sic[1].energy_uj_per_ns == approx(-20 * 450 / 1000, rel=0.12)


@pytest.mark.parametrize(
    ("span_ns", "kinds"),
    [((2990, 3200), "off"), ((4995, 5200), "on"), ((2000, 5500), "off on"), ((3500, 7000), "on off")],
)
def test_part_of_a_shot_gives_the_same_energies(span_ns, kinds):
    found = analyse(*record(SIC, span_ns=span_ns)[:3]).events
    assert [each.kind for each in found] == kinds.split()
    assert found[0].energy_uj == approx(SIC.off_uj() if found[0].kind == "off" else SIC.on_uj(), rel=0.015)
    assert found[0].absent["delay_ns"] == "there is no gate channel"


@pytest.mark.parametrize("span_ns", [(3002.5, 3300), (5008, 5300), (2800, 3024), (4800, 5056)])
def test_an_edge_that_the_capture_cuts_has_no_energy(span_ns):
    (event,) = analyse(*record(SIC, span_ns=span_ns)[:3]).events
    assert event.energy_uj is None
    assert event.absent["energy_uj"]


@pytest.mark.parametrize("dead_s", [0, 1])
def test_many_shots_may_differ_in_current_and_bus(dead_s):
    shots = [
        replace(SIC, volts=volts, amps=amps) for volts, amps in ((400, 20), (100, 10), (250, 25), (400, 10))
    ]
    records = [record(shot, seed=None) for shot in shots]
    time_s = np.arange(4 * len(records[0][0])) * 0.4e-9 + np.repeat(np.arange(4) * dead_s, len(records[0][0]))
    rng = np.random.default_rng(1)
    found = analyse(time_s, *(scope(np.hstack([each[at] for each in records]), rng) for at in (1, 2))).events
    assert [each.kind for each in found] == ["on", "off"] * 8
    assert [each.energy_uj for each in found[1::4]] == approx([shot.off_uj() for shot in shots], rel=0.03)
    assert [each.energy_uj for each in found[2::4]] == approx([shot.on_uj() for shot in shots], rel=0.03)


def test_each_signal_may_have_its_own_times():
    fast, slow = record(SIC), record(SIC, step_ns=1, span_ns=(1000.3, 5700))
    analysis = analyse({"vds": fast[0], "id": slow[0]}, fast[1], slow[2])
    assert [each.energy_uj for each in analysis.events] == approx([SIC.off_uj(), SIC.on_uj()], rel=0.01)
    assert "not recorded at 2 of the edges" in analysis.notes[0]


def test_a_shunt_that_is_reversed_and_offset_is_corrected():
    time_s, vds, current, _ = record(SIC)
    probes = {"ic": Probe(-100, "auto"), "vce": Probe(-1, 30)}
    found = analyse(time_s, -30 - vds, 0.05 - current / 100, settings=Settings(probes=probes)).events
    assert [each.energy_uj for each in found[1:3]] == approx([SIC.off_uj(), SIC.on_uj()], rel=0.01)


def unsettled(time_s, current):
    return current + 12 * np.sin(time_s * 6e7) * (current > 5)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda t, v, i: (t, v, -i), "--invert id"),
        (lambda t, v, i: (t, v, i + 4), "--zero id"),
        (lambda t, v, i: (t, v, i - 4), "--zero id"),
        (lambda t, v, i: (t, v - 60, i), "--zero vds"),
        (lambda t, v, i: (t, v + 60, i), "--zero vds"),
        (lambda t, v, i: (t, np.minimum(v, 350), i), "vds is clipped"),
        (lambda t, v, i: (t, v, np.minimum(i, 17)), "id is clipped"),
        (lambda t, v, i: (t, np.where(v > 300, 9.9e37, v), i), "vds is clipped"),
        (lambda t, v, i: (t, np.where(abs(v - 200) < 50, np.nan, v), i), "or missing"),
        (lambda t, v, i: (t[::30], v[::30], i[::30]), "too few samples"),
        (lambda t, v, i: (t, v, i + np.random.default_rng(1).normal(0, 2, len(i))), "lost in noise"),
        (lambda t, v, i: (t, v, unsettled(t, i)), "never settles"),
        (lambda t, v, i: (t, v, 0 * i), "no load current"),
    ],
)
def test_an_energy_that_the_capture_cannot_support_is_absent_with_the_reason(spoil, reason):
    for event in analyse(*spoil(*record(SIC)[:3])).events[1:3]:
        assert event.energy_uj is None
        assert reason in event.absent["energy_uj"]


def test_ringing_larger_than_the_load_current_averages_out_if_it_decays():
    shot = replace(SIC, amps=3, first_ns=30e3, recovery_amps=9, current_rise_ns=4)
    time_s, vds, current, _ = record(shot, span_ns=(shot.on_ns - 40, shot.on_ns + 220))
    since_ns = np.maximum(time_s * 1e9 - shot.on_ns - 41, 0)
    (on,) = analyse(time_s, vds, current + 6 * np.sin(since_ns / 3) * np.exp(-since_ns / 90)).events
    assert (on.amps, on.energy_uj) == approx((3, shot.on_uj()), rel=0.02)


def test_a_clipped_peak_costs_only_the_figures_that_need_it():
    time_s, vds, current, _ = record(SIC)
    _, off, on, _ = analyse(time_s, np.minimum(vds, 425), current).events
    assert (off.energy_uj, off.peak_volts, off.overshoot_volts) == (None, None, None)
    assert off.dv_dt_v_per_ns == approx(25, rel=0.03)
    assert on.energy_uj == approx(SIC.on_uj(), rel=0.01)


@pytest.mark.parametrize("noise_steps", [0, 0.2, 2])
def test_a_quiet_or_a_noisy_scope_is_not_taken_for_a_clipped_one(noise_steps):
    found = events(noise_steps=noise_steps)
    assert [each.energy_uj for each in found[1:3]] == approx([SIC.off_uj(), SIC.on_uj()], rel=0.02)


@pytest.mark.parametrize("offset_steps", [0, 0.25, 0.5])
def test_a_quiet_level_at_the_highest_code_is_not_clipping(offset_steps):
    time_s, vds, current, _ = record(SIC, span_ns=(4900, 5400), seed=None)
    noise = np.random.default_rng(1).normal(offset_steps * (vds < 200), 0.1, len(vds))
    (on,) = analyse(time_s, 4 * np.round(vds / 4 + noise), current).events
    assert on.energy_uj == approx(SIC.on_uj(), rel=0.01)


def test_a_gate_that_rings_through_both_levels_keeps_its_delay():
    time_s, vds, current, gate = record(SIC)
    since_ns = np.maximum(time_s * 1e9 - 3010, 0)
    off = analyse(time_s, vds, current, gate + 25 * np.sin(since_ns / 3) * np.exp(-since_ns / 60)).events[1]
    assert off.delay_ns == approx(38.6, abs=0.5)
    assert "--invert vgs" in analyse(time_s, vds, current, -gate).events[1].absent["delay_ns"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t, v, i: (t, -v, i), "--invert vds"),
        (lambda t, v, i: (t, i, v), "swapped"),
        (lambda t, v, i: (t, 400 + np.random.default_rng(1).normal(0, 2, len(v)), i), "no edge"),
        (lambda t, v, i: (t, np.random.default_rng(1).normal(0, 2, len(v)).round(), i), "no edge"),
        (lambda t, v, i: (t, 200 + 200 * np.sin(t * 1e7), i), "no edge"),
        (lambda t, v, i: (t, 0 * v, i), "no edge"),
        (lambda t, v, i: (t * 1e6, v, i), "check the time's unit"),
        (lambda t, v, i: (t, v * 1000, i), "beyond any bench"),
        (lambda t, v, i: (t[::-1], v, i), "ascending"),
        (lambda t, v, i: (t, v[1:], i), "samples, but there are"),
        (lambda t, v, i: (t, v, ["a"] * len(t)), "not an array of numbers"),
        (lambda t, v, i: ({"vds": t, "id": t + 1}, v, i), "same shot"),
    ],
)
def test_samples_that_are_no_double_pulse_are_refused(spoil, message):
    with pytest.raises(InputError, match=message):
        analyse(*spoil(*record(SIC)[:3]))


# A square-law MOSFET and a Schottky diode switch 400 V, with 20 nH in the loop and a load of 60 uH.
NETLIST = """double pulse
vbus bus 0 400
lloop bus top 20n
rloop bus top 60
lload top d 60u
dfree d top schottky
vsense d drain 0
m1 drain g 0 0 switch
cgs g 0 1.5n
cgd g drain 15p
cds drain 0 80p
rg drive g 15
vg drive 0 pwl(0 -4 200n -4 205n 15 3200n 15 3205n -4 4200n -4 4205n 15 5000n 15)
.model switch nmos level=1 vto=4 kp=3
.model schottky d is=1e-9 rs=0.02 cjo=150p m=0.2
.control
tran 0.2n 5u 0 0.5n
let power = v(drain) * i(vsense)
meas tran load find i(lload) at=3230n
let tenth = load / 10
meas tran off_start when v(drain)=40.1 rise=1 td=3200n
meas tran off_end when i(vsense)=$&tenth fall=1 td=3200n
meas tran on_start when i(vsense)=$&tenth rise=1 td=4200n
meas tran on_end when v(drain)=40.1 fall=1 td=4200n
meas tran off_j integ power from=$&off_start to=$&off_end
meas tran on_j integ power from=$&on_start to=$&on_end
set wr_singlescale
wrdata waves.txt v(drain) i(vsense) v(g)
quit
.endc
.end
"""


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_a_simulated_circuit_agrees_with_ngspices_own_integral(tmp_path):
    (tmp_path / "shot.cir").write_text(NETLIST)
    log = subprocess.run(["ngspice", "-b", "shot.cir"], cwd=tmp_path, capture_output=True, text=True).stdout
    rows = [line.split() for line in log.splitlines()]
    joules = {row[0]: float(row[2]) for row in rows if row[:1] in (["off_j"], ["on_j"])}
    _, off, on = analyse(*np.loadtxt(tmp_path / "waves.txt").T).events
    assert (off.energy_uj, on.energy_uj) == approx((joules["off_j"] * 1e6, joules["on_j"] * 1e6), rel=0.005)
    assert (off.load_uh, on.loop_nh) == approx((60, 20), rel=0.05)
    assert on.skew_ns == approx(0, abs=0.5)
    assert off.ringing_mhz == approx(1e-6 / (2 * math.pi * math.sqrt(20e-9 * 95e-12)), rel=0.03)
