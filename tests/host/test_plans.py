"""Plan files: how they are read, unrolled and checked. Nothing here needs a device, but the last test."""

import math
import random
from pathlib import Path

import numpy as np
import pytest
from plans import SWEEP, plan_of

import gatebench
from gatebench import InputError
from gatebench.board import load_board, shipped_boards
from gatebench.board.compile import device_table
from gatebench.runs import check_plan, load_plan
from gatebench.runs.dry import dry_controller
from gatebench.runs.hold import Condition
from gatebench.runs.plan import Until
from gatebench.runs.plan_file import shipped_plans
from gatebench.runs.schedule import actions, held_seconds

PICO = device_table(load_board("pico-ucc21756"))
PLANNED = {"freq_hz", "duty", "deadtime_ns", "high_ns", "low_ns", "on_ns", "width_ns", "gap_ns", "step_ns"}
PWM = "[[step]]\npwm = {}\nseconds = 1\n"


def step(text):
    return "[[step]]\n" + text.replace("; ", "\n") + "\n"


def refusal(tmp_path, text, board=PICO):
    with pytest.raises(InputError) as raised:
        check_plan(plan_of(tmp_path, text), board)
    return str(raised.value)


def test_the_stored_sample_of_format_1_opens_whole():
    file = load_plan(Path(__file__).parents[1] / "formats/plan-1.toml")
    check_plan(file, PICO)
    labels = [action.label for action in actions(file.plan, PICO)]
    assert labels == ["1", "2", "3.1 (1/2)", "3.2 (1/2)", "3.1 (2/2)", "3.2 (2/2)", "4", "5"]
    assert file.plan.scope.settings().probe("id").scale == -100
    assert held_seconds(file.plan.step) == 600 + 2 * (1 + 60)


@pytest.mark.parametrize("name", shipped_plans())
@pytest.mark.parametrize("board", ["pico-ucc21756", "g474-ucc21756", "f446-ucc21756"])
def test_each_shipped_plan_passes_the_check(cli, name, board):
    assert f"{board} would take every step" in cli("run", name, "--check", board).out


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (step("pmw = {}; seconds = 1"), "step 1: pmw: unknown key; did you mean pwm?"),
        (
            PWM + step("pwm = { freq = 1 }; seconds = 1"),
            "step 2: pwm.freq: unknown argument; did you mean freq_hz",
        ),
        (step("pwm = {}"), "step 1: seconds: missing"),
        (step("seconds = 5"), "give exactly one of pwm,"),
        (step("pwm = {}; rest = true; seconds = 5"), "give exactly one of pwm,"),
        (step("pwm = 5; seconds = 5"), "should be a table of arguments"),
        (step("pwm = { duty = 0,3 }; seconds = 5"), "not valid TOML"),
        (step("pwm = { duty = true }; seconds = 5"), "pwm.duty: should be a number"),
        (step("pwm = { duty = nan }; seconds = 5"), "pwm.duty: should be a number"),
        (step('pwm = { freq_hz = "50,000" }; seconds = 5'), "ambiguous"),
        (step("pwm = {}; seconds = inf"), "seconds: should be a finite number"),
        (step("burst = {}"), "burst.count: missing"),
        (step('rest = true; until = { sensor = "temp", above = 1 }'), "the longest time"),
        (step('rest = true; seconds = 1; until = { sensor = "temp" }'), "exactly one of above"),
        (step("repeat = 2; [[step.step]]; rest = true"), "step 1.1: seconds: missing"),
        (step("call = 1"), "call: unknown key"),
        ("[step]\nrest = true\nseconds = 1", "double brackets"),
        (SWEEP.replace("gap_ns", "first_ns"), "double_pulse.first_ns: the sweep sets this"),
        (SWEEP.replace(", max_overshoot_volts = 60", ""), "sweep.max_overshoot_volts: missing"),
        (SWEEP.replace('kind = "manual"', 'kind = "keithley-2260b"', 1), "supply.address: missing"),
        (SWEEP.replace('folder = "."', 'folder = "."\nscale = { ix = 2 }'), "is not a signal"),
        ('controller = "pico"', "this is a board file"),
    ],
)
def test_a_mistake_in_the_file_is_named_with_its_step(tmp_path, text, words):
    assert words in refusal(tmp_path, text)


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "new.toml").write_text("format = 2\n" + PWM)
    with pytest.raises(InputError, match="format 1, not 2"):
        load_plan(tmp_path / "new.toml")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            step("pwm = { deadtime_ns = 50 }; seconds = 1"),
            "deadtime_ns=50 is under the limit of 100 (limits.",
        ),
        # Each value is within its own limits, but two gaps of the kept 500 ns fill a period of 1 us.
        (
            PWM + step('pwm = { freq_hz = "1MHz" }; seconds = 1'),
            "step 2: pwm: deadtime_ns=500 is over the limit",
        ),
        (step("pwm = { phase_deg = 90 }; seconds = 1"), "it needs a full bridge"),
        (step('pwm = { side = "low" }; seconds = 1'), "give duty with side"),
        (step('sine = { modulation = "svpwm" }; seconds = 1'), "needs three legs"),
        (step("short_circuit = {}"), "give switch.withstand_us"),
        (step("double_pulse = { first_ns = 1000, second_ns = 500 }"), "gap_ns is missing"),
        (step("pulse = { current_amps = 5, inductance_uh = 100 }"), "give bus_volts"),
        (step('rest = true; seconds = 1; until = { sensor = "tmep", above = 1 }'), "did you mean temp?"),
        (step('rest = true; seconds = 1; until = { sensor = "temp", above = 700 }'), "cannot pass 700"),
        (step("rest = true; seconds = 1; supply_volts = 5"), "needs a [supply] table"),
        # 400 V x 0.5 us / 50 uH adds 4 A, and the board allows 20.
        (SWEEP.replace("[10, 5]", "[5, 17]"), "at 400 V and 17 A: peak_amps=2"),
        (SWEEP.replace("[400]", "[500]"), "500 V is over the limit of 450 (supply.max_volts)"),
        (SWEEP.replace("[400]", "[950]").replace("450", "999"), "950 V would trip vbus"),
        (SWEEP.replace(", inductance_uh = 50", ""), "give inductance_uh"),
        (SWEEP + step("selftest = {}; supply_volts = 20"), "needs the power stage off"),
        (
            SWEEP
            + step("pulse = { current_amps = 5, bus_volts = 40, inductance_uh = 99 }; supply_volts = 400"),
            "bus_volts=40 is under the supply's 400 V",
        ),
    ],
)
def test_what_the_board_would_refuse_is_found_beforehand(tmp_path, text, words):
    assert words in refusal(tmp_path, text)


def test_a_refusal_that_only_a_repeats_second_pass_meets_is_found(tmp_path):
    first = '[[step.step]]\npwm = { freq_hz = "500k" }\nseconds = 1\n'
    second = '[[step.step]]\npwm = { freq_hz = "10k", deadtime_ns = 2000 }\nseconds = 1\n'
    check_plan(plan_of(tmp_path, step("repeat = 1") + first + second), PICO)
    assert "step 1.1: pwm: deadtime_ns=2000" in refusal(tmp_path, step("repeat = 900_000") + first + second)


def test_a_step_says_every_argument_and_joins_only_its_like(tmp_path):
    steps = ['pwm = { freq_hz = "50k", deadtime_ns = [200, 300] }', "pwm = { duty = 0.2 }", "sine = {}"]
    steps += ["burst = { count = 3, freq_hz = 1e4 }", "pwm = {}", 'pwm = { side = "low", duty = 0.1 }']
    plan = plan_of(tmp_path, "".join(step(f"{each}; seconds = 1") for each in steps)).plan
    found = list(actions(plan, PICO))
    assert found[0].arguments == {"freq_hz": 50_000, "duty": 0.5, "deadtime_ns": [200, 300], "side": "both"}
    assert found[2].arguments["deadtime_ns"] == 300
    assert [action.arguments["freq_hz"] for action in found] == [50_000] * 3 + [10_000] + [50_000] * 2
    assert [action.joins for action in found] == [False, True, False, False, False, False]


def test_a_sweep_climbs_whatever_order_it_was_written_in(tmp_path):
    sweep = plan_of(tmp_path, SWEEP.replace("[400]", "[400, 200, 400]")).plan.step[0].sweep
    assert sweep.points() == [(200, 5), (200, 10), (400, 5), (400, 10)]


def test_one_spike_does_not_pass_a_level():
    condition = Condition(Until(sensor="temp", above=70))
    met = [condition.is_met(at, value) for at, value in enumerate([60, 99, 60, 71, 72, 73])]
    assert met == [False] * 5 + [True]


def test_a_noisy_reading_settles_when_arithmetic_says():
    # 40 K x exp(-t / 100 s) changes by 1 K over the last 50 s at t = 100 s x ln(40 x (e^0.5 - 1)) = 326 s.
    condition, noise = Condition(Until(sensor="temp", settles_within=1, over_seconds=50)), random.Random(1)
    times_s = (tenth / 10 for tenth in range(9000))
    met_s = next(
        t for t in times_s if condition.is_met(t, 65 - 40 * math.exp(-t / 100) + noise.gauss(0, 0.3))
    )
    assert met_s == pytest.approx(326, abs=15)


@pytest.mark.parametrize("name", shipped_boards())
def test_every_shipped_board_has_a_dry_controller(name):
    board = device_table(load_board(name))
    assert dry_controller(board).pwm()["freq_hz"] == pytest.approx(board["default_pwm"]["freq_hz"], rel=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["pico-ucc21756", "pico-ucc27524", "g474-ucc21220-full-bridge", "f446-ucc20225"]
)
def test_the_dry_controller_answers_as_the_device_does(name):
    requests = [("pwm", {"freq_hz": hz, "duty": duty}) for hz in (1100, 7e5, 2e6) for duty in (0.004, 0.97)]
    requests += [("pwm", {"freq_hz": 2e5, "deadtime_ns": ns}) for ns in (5, 777, 1700, 2440, [200, 400])]
    requests += [("burst", {"count": 2, "freq_hz": 5e4, "duty": 0.3}), ("pulse", {"width_ns": 333})]
    requests += [("double_pulse", {"first_ns": 900, "gap_ns": 150, "second_ns": 400, "complementary": True})]

    def answer(gd, mode, arguments):
        try:
            achieved = getattr(gd, mode)(**arguments)
        except (ValueError, TypeError, RuntimeError) as error:
            return str(error)
        return {key: np.round(value, 3).tolist() for key, value in achieved.items() if key in PLANNED}

    with gatebench.emulate(name) as gd:
        dry = dry_controller(gd.board)
        gd.arm()
        answers = []
        for mode, arguments in requests:
            answers.append(answer(gd, mode, arguments))
            gd.stop()
            assert answer(dry, mode, arguments) == answers[-1], (mode, arguments)
    assert {type(each) for each in answers} == {str, dict}
