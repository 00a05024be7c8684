"""Rule 8: a stop works from any context, and nothing but an operator undoes an operator's stop."""

import pytest
from harness import GATES, CtrlC, Refused

from gatebench.capture.measure import widths_ns

FAMILIES = ["pico-ucc21756", "g474-ucc21756"]
PRELUDE = """
import micropython
from machine import Timer
from gatedrive.remote import answer

refusals = []

def every(ms, action):
    def call(_):
        try:
            action()
        except RuntimeError as error:
            refusals.append(str(error))
    return Timer(-1, period=ms, callback=call)

def once(us, action, hard):
    sim.after(us * 1000, lambda: sim._chip.cpu.interrupt(lambda: sim._chip.cpu.dispatch(action, None, hard)))

def host(name, connection=7, **arguments):
    error, value = answer(connection, name, arguments)
    assert error is None, value
    return value
"""


@pytest.fixture(params=FAMILIES)
def bench(request, new_bench):
    bench = new_bench(board=request.param)
    bench.exec(PRELUDE)
    yield bench
    assert bench.printed == []


def stays_off(bench, ms=100):
    bench.sim.record()
    bench.time.sleep_ms(ms)
    return bench.all_off() and all(len(edges) == 1 for edges in bench.edges(*GATES))


@pytest.mark.parametrize("stop", ["host('stop')", "host('disarm')", "gd.stop()", "with gd: pass"])
def test_a_timer_that_arms_and_starts_cannot_undo_an_operators_stop(bench, stop):
    bench.exec("timer = every(20, lambda: (gd.reset(), gd.arm(), gd.pwm(duty=0.4))); time.sleep_ms(70)")
    assert bench.state() == "running"
    bench.exec(stop)
    assert stays_off(bench)
    assert bench.gd.status()["held"]
    assert "a callback cannot undo that" in bench.eval("refusals[-1]")


def test_a_hosts_stop_holds_against_a_timer_that_has_yet_to_fire_and_through_a_shot(bench):
    bench.exec("gd.arm(); gd.pwm(); timer = every(300, gd.pwm); host('stop'); host('arm')")
    bench.exec("host('pulse', width_ns=1000); gd.burst(2); gd.selftest()")
    assert stays_off(bench, 700)


@pytest.mark.parametrize("release", ["gd.arm()", "gd.pwm(duty=0.1)", "host('pwm', duty=0.1)"])
def test_an_operator_ends_the_hold(bench, release):
    bench.exec(f"gd.arm(); timer = every(20, lambda: gd.pwm(duty=0.4)); host('stop'); {release}")
    bench.time.sleep_ms(50)
    assert bench.gd.status()["waveform"]["duty"] == pytest.approx(0.4, abs=0.001)


def test_a_start_button_still_works_after_a_programs_own_stop(bench):
    for stop in ("gd.stop()", "once(10, lambda _: gd.stop(), False); time.sleep_ms(5)", "gd.stop()"):
        bench.exec("gd.arm(); once(10, lambda _: gd.pwm(), False); time.sleep_ms(20)")
        assert bench.state() == "running"
        bench.exec(stop)
        assert not bench.gd.status()["held"]


@pytest.mark.parametrize(("call", "state"), [("stop", "armed"), ("disarm", "off")])
@pytest.mark.parametrize(
    "start", ["gd.pwm()", "gd.pwm(ramp_ms=50)", "gd.sine(index=0.5)", "gd.burst(5000, wait=False)"]
)
def test_a_hard_interrupt_stops_every_mode_and_its_stop_holds(bench, start, call, state):
    bench.exec(f"gd.arm(); {start}; timer = Timer(-1, period=3, callback=lambda _: gd.{call}(), hard=True)")
    bench.exec("time.sleep_ms(4); timer.deinit(); timer = every(20, gd.pwm)")
    assert stays_off(bench, 50)
    assert (bench.state(), bench.causes()) == (state, [])


def test_a_stop_with_no_heap_lets_the_last_pulse_end(bench):
    achieved = bench.run(freq_hz=2000, duty=0.4)
    bench.exec("time.sleep_us(2100); micropython.heap_lock(); state = gd.disarm(); micropython.heap_unlock()")
    assert (bench.eval("state"), bench.all_off()) == ("off", True)
    assert widths_ns(bench.edges("a_hi")[0])[-1] == pytest.approx(achieved["high_ns"], abs=0.01)


def test_the_emulator_locks_the_heap_in_a_hard_handler(new_bench):
    bench = new_bench()
    bench.exec(PRELUDE + "once(10, lambda _: [gd], True); time.sleep_ms(1)")
    assert "MemoryError" in "".join(bench.printed)


@pytest.mark.parametrize("trip", ["sim.glitch, 'flt', 300", "sim.set, 'vbus', 950"])
def test_with_no_heap_a_trip_still_turns_the_gates_off_and_is_logged_later(bench, trip):
    bench.run()
    bench.exec(f"sim.after(20e6, {trip}); sim.after(40e6, sim.set, 'vbus', 0)")
    bench.exec("micropython.heap_lock(); time.sleep_ms(60); micropython.heap_unlock()")
    assert bench.all_off()
    assert bench.causes() == ["desat" if "flt" in trip else "overvoltage"]


def test_the_tick_needs_no_heap_after_twelve_days(bench):
    bench.run()
    bench.exec("gd.bridge.log.laps, gd.bridge.log.lap_ms = 3, (1 << 28) - 10; time.sleep_ms(20)")
    assert bench.eval("gd.bridge.log.lap_ms") < 30
    bench.sim.glitch("flt", 300)
    assert 1 << 30 < bench.gd.faults()[0]["time_ms"] < (1 << 30) + 30


def test_with_gd_stops_when_a_script_crashes(bench):
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        bench.exec("with gd as bridge:\n    bridge.arm(); bridge.pwm(); 1 / 0")
    assert (bench.state(), bench.all_off()) == ("armed", True)


@pytest.mark.parametrize("call", ["arm", "reset"])
def test_a_disarm_that_lands_before_the_enable_rises_is_not_overwritten(bench, call):
    if call == "reset":
        bench.exec("gd.arm(); sim.glitch('flt', 300); gd.status()")
    with pytest.raises(Refused, match="a callback stopped"):
        bench.exec(f"once(600, lambda _: gd.disarm(), True); gd.{call}()")
    assert bench.sim.level("en") == 0


def test_a_stop_that_lands_between_a_sine_and_pwm_is_not_overwritten(bench):
    bench.exec("gd.arm(); gd.sine(index=0.5, freq_hz=1000); gd.pwm(); gd.sine()")
    with pytest.raises(Refused, match="a callback stopped"):
        bench.exec("once(1000, lambda _: gd.stop(), False); gd.pwm()")
    assert stays_off(bench, 10)


@pytest.mark.parametrize("start", ["gd.sine(index=0.5)", "gd.pulse(1000)", "gd.burst(3)"])
def test_a_stop_that_lands_while_a_mode_is_loaded_and_planned_is_not_lost(bench, start):
    bench.exec("gd.arm(); sim.record(); port = gd.bridge.port")
    bench.exec("port.forget = lambda: (once(10, lambda _: gd.stop(), True), time.sleep_ms(1))")
    with pytest.raises(Refused, match="a callback stopped"):
        bench.exec(start)
    assert [len(edges) for edges in bench.edges(*GATES)] == [1, 1]


def test_adjust_changes_what_runs_and_never_starts_anything(bench):
    assert bench.gd.adjust(duty=0.2) is None
    bench.gd.arm()
    assert (bench.gd.adjust(duty=0.2), bench.state()) == (None, "armed")
    assert bench.gd.pwm(freq_hz=100_000)["duty"] == 0.5
    assert bench.gd.adjust(duty=0.2)["duty"] == 0.2
    assert bench.gd.adjust(freq_hz=50_000)["freq_hz"] == 50_000
    with pytest.raises(ValueError, match="the running pwm has no fundamental_hz, index"):
        bench.gd.adjust(index=0.5)
    bench.gd.sine(index=0.2)
    assert bench.gd.adjust(index=0.6)["index"] == pytest.approx(0.6, abs=0.01)
    with pytest.raises(ValueError, match="the running sine has no duty"):
        bench.gd.adjust(duty=0.5)
    bench.sim.glitch("flt", 300)
    assert (bench.gd.adjust(index=0.1), bench.state()) == (None, "fault")


@pytest.mark.parametrize("change", ["duty=0.3", "freq_hz=30_000", "duty=0.3, ramp_ms=5"])
def test_adjust_restarts_nothing_wherever_a_stop_lands_in_it(bench, change):
    bench.gd.arm()
    for us in range(0, 400, 40):
        bench.exec(f"gd.pwm(); once({us}, lambda _: gd.stop(), True); gd.adjust({change}); time.sleep_ms(2)")
        assert (bench.state(), bench.all_off()) == ("armed", True)


def test_a_callback_inside_a_hosts_read_does_not_give_that_host_the_lease(bench):
    bench.exec("gd.arm(); gd.pwm(); timer = every(1, lambda: gd.adjust(duty=0.3))")
    bench.exec("type(gd).nap = lambda _: time.sleep_ms(5); host('nap')")
    bench.exec("timer.deinit(); time.sleep_ms(500)")
    status = bench.gd.status()
    assert (status["state"], status["waveform"]["duty"], status["lease"]) == ("running", 0.3, None)


def test_leaving_with_gd_holds_though_the_schedulers_queue_is_full(bench):
    bench.exec("gd.arm(); gd.pwm()\nwith gd: sim.freeze(40)")  # Ten ticks fall due, and eight fit the queue.
    assert bench.gd.status()["held"]


def test_a_stop_gets_through_a_loop_whose_calls_outlast_its_period(bench):
    bench.exec(
        "gd.arm(); gd.pwm(1000); timer = every(1, lambda: gd.pwm(1000)); time.sleep_ms(20); host('stop')"
    )
    assert stays_off(bench, 20)


def test_ctrl_c_in_a_reset_leaves_a_disarmed_board_disarmed(bench):
    bench.exec("gd.arm(); sim.glitch('flt', 300); time.sleep_ms(10); gd.disarm()")
    with pytest.raises(CtrlC):
        bench.exec("sim.after(6e6, sim.ctrl_c); gd.reset(arm=False)")  # RST/EN is high by then.
    assert (bench.state(), bench.sim.level("en")) == ("fault", 0)
