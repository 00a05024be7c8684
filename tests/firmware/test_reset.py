"""RST/EN: arming, resetting and retrying. Times are from the UCC21756-Q1 data sheet, 6.3 and 6.8."""

import pytest
from harness import GATES, Refused, board_file

from gatebench.capture.measure import times_ns, widths_ns


@pytest.mark.parametrize("corner", ["min", "typ", "max"])
def test_an_immediate_reset_waits_out_the_mute_time_and_leaves_the_gates_off(new_bench, corner):
    bench = new_bench(corner=corner)
    bench.run(duty=1)
    bench.exec("sim.desat(); time.sleep_us(2)")
    assert bench.gd.reset() == "armed"
    bench.time.sleep_ms(5)  # the short is still there
    en, flt, hi, lo = bench.edges("en", "flt", *GATES)
    (flt_fell,), (en_fell,), (en_rose,) = times_ns(flt, 0), times_ns(en, 0), times_ns(en, 1)
    assert en_rose - max(en_fell, flt_fell + 1_000_000) >= 1000
    assert flt[-1][1] == 1
    assert times_ns(hi, 1) == times_ns(lo, 1) == []
    assert (bench.state(), bench.causes()) == ("armed", ["desat"])


def test_a_reset_that_flt_ignores_says_so_after_one_pulse(bench):
    bench.run()
    bench.sim.force("flt", 0)
    with pytest.raises(Refused, match="FLT stayed low"):
        bench.gd.reset()
    bench.time.sleep_ms(200)
    assert len(times_ns(bench.edges("en")[0], 1)) == 1
    assert (bench.state(), bench.causes()) == ("fault", ["desat"])


def test_disarming_and_arming_cannot_clear_a_fault_unnoticed(bench):
    bench.run()
    bench.sim.desat()
    bench.time.sleep_ms(5)
    bench.gd.disarm()
    with pytest.raises(Refused):
        bench.gd.arm()
    assert (bench.sim.level("en"), bench.sim.level("flt")) == (0, 0)


def test_flt_that_is_low_from_start_up_blocks_arming_until_reset(bench):
    bench.run()
    bench.sim.desat()
    bench.time.sleep_ms(1)
    bench.sim.reboot()
    with pytest.raises(Refused, match="desat"):
        bench.gd.arm()
    assert times_ns(bench.edges("en")[0], 1) == []
    assert bench.gd.reset() == "armed"


def test_a_failed_reset_leaves_disabled_drivers_disabled(bench):
    bench.sim.unplug("flt")
    with pytest.raises(Refused, match="FLT stayed low"):
        bench.gd.reset()
    assert bench.sim.level("en") == 0


def test_drivers_that_are_powered_after_the_controller_arm_with_an_empty_log(bench):
    bench.sim.supply("vcc", 0)
    bench.sim.reboot()
    bench.time.sleep_ms(20)
    bench.sim.supply("vcc", 3.3)
    assert (bench.gd.arm(), bench.causes()) == ("armed", [])


def test_arm_waits_for_rdy_to_hold_high_for_1_ms(bench):
    bench.sim.record()
    bench.exec("for step in range(10):\n    sim.after(step * 900_000, sim.glitch, 'rdy', 200)")
    assert bench.gd.arm() == "armed"
    en, rdy = bench.edges("en", "rdy")
    assert len(times_ns(rdy, 1)) == 10
    assert times_ns(en, 1)[0] - times_ns(rdy, 1)[-1] >= 1_000_000
    assert [(fault["cause"], fault["state"]) for fault in bench.gd.faults()] == [("uvlo", "off")]


@pytest.mark.parametrize("call", ["arm", "reset"])
@pytest.mark.parametrize(
    "trouble",
    [
        "sim.supply('vdd', 0)",
        "for step in range(200):\n    sim.after(step * 700_000, sim.glitch, 'rdy', 200)",
    ],
)
def test_the_wait_for_rdy_is_bounded(bench, call, trouble):
    if call == "reset":
        bench.gd.arm()
    bench.exec(trouble)
    bench.time.sleep_ms(1)
    bench.sim.record()
    start_ns = bench.sim.now_ns()
    with pytest.raises(Refused, match="RDY did not stay high"):
        getattr(bench.gd, call)()
    assert bench.sim.now_ns() - start_ns < 60e6
    assert len(bench.edges("en")[0]) == 1


def test_nothing_retries_unless_the_board_file_asks(bench):
    bench.run()
    bench.sim.glitch("flt", 100)
    bench.time.sleep_ms(1000)
    assert (bench.state(), bench.gd.status()["retry"]) == ("fault", None)


@pytest.fixture
def retrying(new_bench, tmp_path):
    return new_bench(board=board_file(tmp_path, append="[retry]\ncount = 3\nbackoff_ms = 50\n"))


def test_retries_back_off_never_restart_and_end_in_a_lock_out(retrying):
    bench = retrying
    bench.gd.arm()
    bench.sim.desat()
    bench.sim.record()
    states = []
    for _ in range(4):
        with pytest.raises(Refused, match="desat"):
            bench.gd.pwm()
        bench.time.sleep_ms(600)
        states.append(bench.state())
    assert states == ["armed", "armed", "armed", "fault"]
    assert len(times_ns(bench.edges("a_hi")[0], 1)) == 4
    for low_ns, backoff_ms in zip(widths_ns(bench.edges("flt")[0], 0), (50, 100, 200), strict=True):
        assert backoff_ms < low_ns / 1e6 < backoff_ms + 20
    assert bench.gd.status()["retry"] == {"left": 0, "locked_out": True}
    bench.gd.reset()
    assert bench.gd.status()["retry"] == {"left": 3, "locked_out": False}


def test_retries_that_fail_are_counted_too(retrying):
    retrying.run()
    retrying.sim.force("flt", 0)
    retrying.time.sleep_ms(2000)
    assert len(times_ns(retrying.edges("en")[0], 1)) == 3
    assert retrying.causes() == ["desat"]


@pytest.mark.parametrize(
    "trouble",
    ["sim.set('temp', 100); time.sleep_ms(10); sim.set('temp', 25)", "sim.glitch('flt', 100); gd.disarm()"],
)
def test_a_limit_or_a_disarmed_bridge_is_left_for_a_person(retrying, trouble):
    retrying.run()
    retrying.exec(trouble)
    retrying.time.sleep_ms(500)
    assert retrying.state() == "fault"


def test_the_mute_time_counts_from_a_short_that_comes_while_reset_waits_for_rdy(new_bench):
    bench = new_bench(corner="max")
    bench.exec("gd.arm(); sim.glitch('flt', 100); gd.status(); sim.desat('a_hi')")
    bench.exec("sim.after(1_000_000, sim.force, 'a_hi', 1); sim.after(1_005_000, sim.force, 'a_hi', None)")
    bench.sim.record()
    assert bench.gd.reset() == "armed"
    assert [level for _, level in bench.edges("flt")[0]] == [1, 0, 1]


def test_only_reset_clears_a_fault_whose_cause_has_gone(bench):
    bench.run()
    bench.sim.glitch("flt", 100)
    for call in ("stop", "disarm", "selftest", "read", "faults", "keepalive"):
        getattr(bench.gd, call)()
        assert bench.state() == "fault"
    assert bench.gd.reset() == "armed"
