"""Rule 5: only `reset()` or a retry clears a latch, and a cool-down outlives a restart."""

import pytest
from harness import Refused, board_file, duties, record_for

from gatebench.capture.measure import times_ns

FAMILIES = ["pico-ucc21756", "g474-ucc21756", "f446-ucc21756"]
TRIPS = {
    "uvlo": "sim.glitch('rdy', 1000)",
    "stall": "sim.stall(100)",
    "overvoltage": "sim.set('vbus', 950); time.sleep_ms(12); sim.set('vbus', 0)",
}
RETRY = "\n[retry]\ncount = 3\nbackoff_ms = 40\n"


@pytest.mark.parametrize("cause", TRIPS)
@pytest.mark.parametrize("board", FAMILIES)
def test_a_latch_and_its_entry_outlive_soft_resets_until_reset(new_bench, board, cause):
    bench = new_bench(board=board)
    bench.exec(f"gd.arm(); gd.pwm(); {TRIPS[cause]}; time.sleep_ms(5)")
    fault = bench.gd.status()["fault"]
    bench.exec("sim.soft_reset(); sim.soft_reset(run_main=False); from main import gd")
    assert (bench.gd.status()["fault"], bench.causes()) == (fault, [cause])
    with pytest.raises(Refused, match=f"{cause} fault"):
        bench.gd.arm()
    assert bench.gd.reset() == "armed"
    bench.sim.soft_reset()
    assert bench.state() == "off"


@pytest.mark.parametrize("board", FAMILIES)
def test_a_trip_that_was_never_logged_outlives_a_soft_reset(new_bench, board):
    bench = new_bench(board=board)
    bench.exec("gd.arm(); gd.pwm(); sim.glitch('rdy', 1000); sim.stall(1); sim.soft_reset()")
    assert (bench.state(), bench.causes()) == ("fault", ["uvlo"])


def test_reset_can_leave_a_disarmed_board_disarmed(bench):
    bench.exec("gd.arm(); sim.glitch('flt', 300); time.sleep_ms(1)")
    assert bench.gd.reset(arm=False) == "armed"
    bench.exec("sim.glitch('flt', 300); time.sleep_ms(1); gd.disarm()")
    assert (bench.gd.reset(arm=False), bench.sim.level("en")) == ("off", 0)


@pytest.mark.parametrize("restart", ["sim.soft_reset()", "sim.reboot()"])
@pytest.mark.parametrize("board", FAMILIES[:2])
def test_a_shot_waits_out_a_cool_down_after_any_start_up(new_bench, tmp_path, board, restart):
    bench = new_bench(board=board_file(tmp_path, ("cooldown_ms = 100", "cooldown_ms = 300"), board=board))
    bench.exec(f"sim.record(); gd.arm(); gd.pulse(1000); {restart}; gd.arm(); gd.pulse(1000)")
    first_ns, second_ns = times_ns(bench.edges("a_lo")[0], 1)
    assert 300e6 < second_ns - first_ns < 400e6


def test_no_cool_down_and_no_ramp_comes_back_when_the_ticks_wrap(bench):
    bench.exec("gd.arm(); gd.pulse(1000); gd.pwm(duty=0.8, ramp_ms=100); time.sleep_ms(150)")
    for _ in range(4):  # in all, the counter comes round to the middle of the ramp
        bench.exec("time.offset_us += ((1 << 28) - 33) * 1000; time.sleep_ms(8)")
    assert bench.gd.status()["cooldown_ms"] == 0
    report = bench.gd.pwm(duty=0.7, ramp_ms=1000)
    assert duties(record_for(bench, 1, "a_hi")[0], report)[0][1] == pytest.approx(0.8, abs=0.002)


@pytest.mark.parametrize("second", ["estop", "overvoltage", "overtemperature"])
def test_a_retry_does_not_clear_a_cause_that_came_second_to_a_uvlo(new_bench, tmp_path, second):
    path = board_file(tmp_path, ('# estop = "GP13"', 'estop = "GP13"'), append=RETRY)
    bench = new_bench(board=path)
    blip = {
        "estop": "sim.glitch('estop', 1000)",
        "overvoltage": TRIPS["overvoltage"],
        "overtemperature": "sim.set('temp', 100); time.sleep_ms(12); sim.set('temp', 25)",
    }[second]
    bench.exec(f"gd.arm(); gd.pwm(); {TRIPS['uvlo']}; time.sleep_ms(5); {blip}; time.sleep_ms(400)")
    status = bench.gd.status()
    assert (status["state"], status["causes"], status["retry"]["left"]) == ("fault", ["uvlo", second], 3)
    bench.exec(f"gd.reset(); {TRIPS['uvlo']}; time.sleep_ms(100)")
    assert bench.state() == "armed"


def test_a_retry_does_not_clear_an_emergency_stop_that_opens_during_it(new_bench, tmp_path):
    path = board_file(tmp_path, ('# estop = "GP13"', 'estop = "GP13"'), append=RETRY)
    bench = new_bench(board=path)
    bench.exec(f"gd.arm(); sim.record(); {TRIPS['uvlo']}")
    bench.exec("en = sim._rig.nets['en']")
    bench.exec("en.watchers.append(lambda: en.level or sim.after(9, sim.glitch, 'estop', 99))")
    bench.time.sleep_ms(200)
    assert (bench.state(), len(bench.edges("en")[0])) == ("fault", 3)


@pytest.mark.parametrize("board", FAMILIES[:2])
def test_a_waiting_shot_does_not_fire_once_a_limited_sensor_is_lost(new_bench, board):
    bench = new_bench(board=board)
    bench.exec("gd.arm(); gd.pulse(1000); sim.record(); sim.after(50e6, sim.unplug, 'apwm_temp')")
    with pytest.raises(Refused, match="temp has a limit, but is stuck low"):
        bench.gd.pulse(1000)
    assert (bench.state(), len(bench.edges("a_lo")[0])) == ("armed", 1)
