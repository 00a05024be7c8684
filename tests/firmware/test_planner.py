"""Properties of the planner, which is pure and so runs under CPython too."""

import importlib
import sys
from types import SimpleNamespace

import pytest
from harness import SHIPPED, TICK_NS
from hypothesis import assume, given
from hypothesis import strategies as st

from gatebench import resources
from gatebench.board import load_board
from gatebench.board.compile import device_table

PICO = SimpleNamespace(
    clock_mhz=125,
    min_pulse_ticks=6,
    step_ticks=lambda period: 1,
    round_dead_ticks=lambda ticks: max(ticks, 3),
)
# The package's own __init__ needs MicroPython, so an empty one stands in.
sys.modules["gatedrive"] = SimpleNamespace(__path__=[str(resources.FIRMWARE / "gatedrive")], __spec__=None)
sys.modules["gatedrive"].target = SimpleNamespace(UNEVEN_LEGS=True, DRIVER_GAP_NS=())
plan = (
    importlib.import_module("gatedrive.drives.complementary")
    .Plan(device_table(load_board(SHIPPED)), PICO)
    .pwm
)

freqs = st.floats(1000, 1e6) | st.integers(1000, 1_000_000)
duties = st.floats(0, 1)
deadtimes = st.floats(100, 16_000) | st.integers(100, 400)


def fits(freq_hz, deadtime_ns):
    return deadtime_ns + 60 + 3 * TICK_NS < 1e9 / freq_hz / 2


@given(freqs, duties, deadtimes)
def test_period_is_within_a_cycle_and_dead_time_rounds_up_by_less_than_one(freq_hz, duty, deadtime_ns):
    assume(fits(freq_hz, deadtime_ns))
    wave = plan(freq_hz, duty, deadtime_ns)
    assert abs(wave.period_ticks * TICK_NS - 1e9 / freq_hz) <= TICK_NS / 2 + 1e-6
    assert deadtime_ns <= wave.dead_ticks * TICK_NS < deadtime_ns + TICK_NS


@given(freqs, duties, deadtimes)
def test_each_pulse_is_its_share_less_dead_time_or_is_dropped_whole(freq_hz, duty, deadtime_ns):
    assume(fits(freq_hz, deadtime_ns))
    wave = plan(freq_hz, duty, deadtime_ns)
    period_ns = wave.period_ticks * TICK_NS
    for on_ticks, share in zip(wave.on_ticks, (duty, 1 - duty), strict=True):
        wanted_ns = share * period_ns - wave.dead_ticks * TICK_NS
        if on_ticks == 0:
            assert wanted_ns <= 60 + 1e-6
        elif on_ticks == wave.period_ticks:
            assert (1 - share) * period_ns <= 60 + 1e-6
        else:
            assert on_ticks * TICK_NS >= 60
            assert on_ticks * TICK_NS == pytest.approx(wanted_ns, abs=TICK_NS / 2 + 1e-6)


@given(freqs, duties, duties, deadtimes)
def test_on_times_are_monotonic_in_duty(freq_hz, one, other, deadtime_ns):
    assume(fits(freq_hz, deadtime_ns))
    less, more = (plan(freq_hz, duty, deadtime_ns) for duty in sorted((one, other)))
    assert less.on_ticks[0] <= more.on_ticks[0]
    assert less.on_ticks[1] >= more.on_ticks[1]


@given(st.floats() | st.integers(), st.floats() | duties, st.floats() | st.integers() | deadtimes)
def test_any_numbers_are_either_refused_or_within_every_limit(freq_hz, duty, deadtime_ns):
    try:
        wave = plan(freq_hz, duty, deadtime_ns)
    except ValueError:
        allowed = 1000 <= freq_hz <= 1e6 and 0 <= duty <= 1 and 100 <= deadtime_ns <= 16_000
        assert not (allowed and fits(freq_hz, deadtime_ns))
    else:
        assert 125 <= wave.period_ticks <= 125_000
        assert wave.dead_ticks * TICK_NS >= 100
        assert wave.on_ticks[0] or wave.on_ticks[1]
