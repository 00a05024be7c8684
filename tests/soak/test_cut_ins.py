"""An interrupt or an exception between each pair of register writes. `soak.referee` holds the rules."""

import pytest

from soak.runs import sweep

# Drivers with no sensors reset soonest, so they take the trips.
PLAIN = ["pico-ucc21220", "g474-ucc21220", "f446-ucc21220"]
PROTECTED = ["pico-ucc21756", "g474-ucc21756"]
HAZARDS = ["trip", "ctrl_c", "no_memory", "disarm", "hard_disarm"]


@pytest.mark.parametrize("hazard", HAZARDS)
@pytest.mark.parametrize("board", PLAIN)
def test_pwm_and_stop_keep_every_rule_whatever_lands_between_two_writes(board, hazard):
    points = sweep(board, ["start", "update", "retune", "stop"], [hazard])
    assert points["start"] > 30 and points["stop"] > 8


@pytest.mark.parametrize("hazard", HAZARDS)
@pytest.mark.parametrize("board", PROTECTED)
def test_arm_and_reset_keep_every_rule_whatever_lands_between_two_writes(board, hazard):
    points = sweep(board, ["arm", "reset"], [hazard])
    assert points["arm"] >= 2 and points["reset"] > 8
