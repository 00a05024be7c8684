import pytest
from harness import GATES, OUTPUTS, Refused, last_edge_ns

from gatebench.capture.measure import times_ns, widths_ns


def latencies_ns(bench, line, pulse_ns, phases_ns, **request):
    """From the line falling to the last gate edge, with the CPU frozen until long after it recovers."""
    bench.gd.arm()
    found = []
    for phase_ns in phases_ns:
        bench.gd.pwm(**request)
        bench.sim.record()
        bench.exec(f"sim.after({phase_ns}, sim.glitch, '{line}', {pulse_ns})")
        bench.sim.freeze(0.02)
        hi, lo, status = bench.edges(*GATES, line)
        assert (hi[-1][1], lo[-1][1], status[-1][1]) == (0, 0, 1)
        found.append(last_edge_ns(hi, lo) - times_ns(status, 0)[0])
        assert bench.state() == "fault"
        assert bench.all_off()
        bench.gd.reset()
    return found


@pytest.mark.parametrize("duty", [0, 0.5, 1])
def test_a_100_ns_flt_pulse_turns_every_gate_off_within_48_ns_and_they_stay_off(bench, duty):
    phases_ns = [0.01 + 21.3 * step for step in range(48)]
    found = latencies_ns(bench, "flt", 100, phases_ns, freq_hz=1e6, duty=duty, deadtime_ns=100)
    assert 16 < max(found) <= 48  # no sooner than the synchroniser allows
    assert set(bench.causes()) == {"desat"}


@pytest.mark.parametrize("duty", [0.5, 1])
def test_rdy_turns_every_gate_off_within_250_ns(bench, duty):
    phases_ns = [0.01 + 21.3 * step for step in range(48)]
    found = latencies_ns(bench, "rdy", 300, phases_ns, freq_hz=1e6, duty=duty, deadtime_ns=100)
    assert 16 < max(found) <= 250
    assert set(bench.causes()) == {"uvlo"}


@pytest.mark.parametrize("corner", ["min", "typ", "max"])
@pytest.mark.parametrize("gate", GATES)
def test_a_short_circuit_stops_the_other_switch_too_and_is_logged_with_its_operating_point(
    new_bench, corner, gate
):
    bench = new_bench(corner=corner)
    bench.sim.set("vbus", 600)
    achieved = bench.run(freq_hz=50_000, duty=0.4)
    bench.time.sleep_us(50)
    bench.sim.desat(gate)
    bench.time.sleep_ms(5)
    hi, lo, flt = bench.edges(*OUTPUTS, "flt")
    assert max(times_ns(hi, 1) + times_ns(lo, 1)) < times_ns(flt, 0)[0]
    assert bench.all_off()
    (fault,) = bench.gd.faults()
    assert (fault["cause"], fault["state"], fault["waveform"]) == ("desat", "running", achieved)
    assert fault["sensors"]["vbus"] == pytest.approx(600, abs=26)
    assert bench.gd.status()["fault"] == fault
    for call in (bench.gd.pwm, bench.gd.arm):
        with pytest.raises(Refused, match=r"desat.*gd\.reset\(\)"):
            call()
    assert (bench.gd.stop(), bench.gd.disarm()) == ("fault", "fault")


def test_the_interrupt_records_the_time_even_if_callbacks_are_late_and_the_ticks_wrap(bench):
    bench.exec("time.offset_us = (1 << 30) * 1000 - 60_000; sim.reboot()")
    # The uptime counts from part of the way through start-up.
    now_ns, uptime_ms, ticks_ms = bench.eval("[sim.now_ns(), gd.bridge.log.now_ms(), time.ticks_ms()]")
    booted_ms = now_ns / 1e6 - uptime_ms
    bench.gd.arm()
    bench.gd.pwm()
    bench.time.sleep_ms(100)
    assert bench.time.ticks_ms() < ticks_ms
    fell_ms = bench.sim.now_ns() / 1e6
    bench.sim.glitch("flt", 100)
    bench.sim.stall(30)
    assert bench.gd.faults()[0]["time_ms"] == pytest.approx(fell_ms - booted_ms, abs=1.5)


def test_thousands_of_edges_with_the_schedule_queue_full_latch_and_are_logged_once(bench):
    bench.run()
    bench.exec("""
import micropython
told = []
gd.on_fault(told.append)
for _ in range(8):
    micropython.schedule(lambda _: None, None)
for edge in range(2000):
    sim.after(edge * 10_000, sim.glitch, "flt", 300)
sim.stall(10)
time.sleep_ms(30)
""")
    assert (bench.state(), bench.causes(), bench.eval("len(told)")) == ("fault", ["desat"], 1)


def test_the_hardware_trip_is_logged_even_if_the_interrupt_is_lost(bench):
    for line, cause in (("flt", "desat"), ("rdy", "uvlo")):
        bench.run()
        bench.exec(f"gd.bridge.port.trip_line({cause!r})[0].irq(None)")
        bench.sim.glitch(line, 300)
        bench.time.sleep_ms(5)
        assert bench.gd.status()["fault"]["cause"] == cause
        bench.gd.reset()


def test_a_callback_that_raises_harms_nothing(bench):
    bench.exec(
        "told = []\ndef bad(fault):\n    told.append(fault['cause']); fault.clear(); 1 / 0\ngd.on_fault(bad)"
    )
    for _ in range(2):
        bench.run()
        bench.sim.glitch("flt", 100)
        bench.time.sleep_ms(10)
        assert bench.state() == "fault"
        bench.gd.reset()
    assert bench.eval("told") == bench.causes() == ["desat", "desat"]
    assert "ZeroDivisionError" in bench.gd.status()["callback_error"]
    with pytest.raises(TypeError, match="function"):
        bench.gd.on_fault(5)


def test_a_callback_may_reset_and_restart(bench):
    bench.exec("gd.on_fault(lambda fault: (gd.reset(), gd.pwm(duty=0.1)))")
    bench.run()
    bench.sim.glitch("flt", 100)
    bench.time.sleep_ms(30)
    assert bench.gd.status()["waveform"]["duty"] == 0.1


def test_the_log_keeps_the_newest_and_stands_apart_from_the_active_fault(bench):
    bench.gd.arm()
    bench.exec("for _ in range(40):\n    sim.glitch('flt', 100); time.sleep_ms(1); gd.reset()")
    assert [fault["number"] for fault in bench.gd.faults()] == list(range(21, 41))
    assert bench.gd.status()["fault"] is None


@pytest.mark.parametrize("how", ["freeze", "stall"])
@pytest.mark.parametrize("duty", [0.3, 1])
def test_a_stalled_interpreter_stops_the_switching_within_100_ms_with_no_pulse_stretched(bench, how, duty):
    achieved = bench.run(freq_hz=5000, duty=duty)
    start_ns = bench.sim.now_ns()
    getattr(bench.sim, how)(150)
    hi, lo = bench.edges(*GATES)
    assert 50e6 < last_edge_ns(hi, lo) - start_ns < 100e6
    assert (hi[-1][1], lo[-1][1]) == (0, 0)
    assert all(width <= achieved["high_ns"] for width in widths_ns(hi))
    assert all(width <= achieved["low_ns"] for width in widths_ns(lo))
    assert (bench.state(), bench.causes()) == ("fault", ["stall"])


def test_a_garbage_collection_or_a_stall_while_not_switching_is_no_fault(bench):
    bench.gd.arm()
    bench.sim.freeze(500)
    bench.gd.pwm()
    bench.sim.stall(40)
    bench.time.sleep_ms(500)
    assert (bench.state(), bench.causes()) == ("running", [])


@pytest.mark.parametrize("corner", ["min", "max"])
@pytest.mark.parametrize(("supply", "volts"), [("vdd", 9), ("vcc", 2.2), ("vcc", 0)])
def test_a_supply_dip_is_its_own_cause_and_its_end_restarts_nothing(new_bench, corner, supply, volts):
    bench = new_bench(corner=corner)
    bench.run()
    bench.sim.dip(supply, 200, volts)
    bench.time.sleep_ms(20)
    assert (bench.state(), bench.causes(), bench.sim.level("rdy")) == ("fault", ["uvlo"], 1)
    assert bench.all_off()


@pytest.mark.parametrize(("wire", "cause"), [("flt", "desat"), ("rdy", "uvlo")])
def test_a_pulled_status_wire_trips(bench, wire, cause):
    bench.run()
    bench.sim.unplug(wire)
    assert (bench.causes(), bench.all_off()) == ([cause], True)


@pytest.mark.parametrize("armed", [False, True])
def test_flt_latches_while_nothing_is_switching(bench, armed):
    if armed:
        bench.gd.arm()
    bench.sim.glitch("flt", 100)
    bench.time.sleep_ms(1)
    assert [(fault["cause"], fault["state"]) for fault in bench.gd.faults()] == [
        ("desat", "armed" if armed else "off")
    ]
    assert bench.state() == "fault"


def test_a_second_cause_is_logged_but_the_first_stays_the_active_fault(bench):
    bench.run()
    bench.sim.desat()
    bench.time.sleep_ms(5)
    bench.sim.dip("vdd", 100)
    bench.time.sleep_ms(10)
    assert (bench.causes(), bench.gd.status()["fault"]["cause"]) == (["desat", "uvlo"], "desat")


def test_a_changed_clock_stops_and_blocks_the_switching(bench):
    bench.run()
    bench.exec("import machine; machine.freq(200_000_000); time.sleep_ms(5)")
    assert (bench.causes(), bench.all_off()) == (["clock"], True)
    bench.gd.reset()
    with pytest.raises(Refused, match=r"machine\.freq\(125_000_000\)"):
        bench.gd.pwm()


def test_a_glitch_on_flt_is_logged_as_having_come_back_by_itself_and_stays_latched(bench):
    bench.run()
    bench.exec("sim.glitch('flt', 100); time.sleep_ms(10)")
    [entry] = bench.gd.faults()
    assert "came back by itself" in entry["detail"]
    assert bench.gd.status()["fault"] == entry


def test_a_line_that_comes_back_after_the_entry_was_saved_amends_it_in_flash(bench):
    bench.run()
    bench.exec("sim.force('flt', 0); time.sleep_ms(100)")
    assert bench.gd.status()["log"]["unsaved"] == 0
    bench.exec("sim.force('flt', None); time.sleep_ms(100); sim.reboot()")
    [entry] = bench.gd.faults()
    assert 100 <= int(entry["detail"].split("within ")[1].split()[0]) <= 150


@pytest.mark.parametrize("cleared_by", ["gd.reset()", "time.sleep_ms(2100); sim.force('flt', 1)"])
def test_a_short_circuit_is_never_said_to_have_come_back_by_itself(bench, cleared_by):
    bench.run()
    bench.exec(f"sim.desat(); time.sleep_ms(10); sim.desat(shorted=False); {cleared_by}; time.sleep_ms(20)")
    assert bench.sim.level("flt") == 1
    assert "came back" not in bench.gd.faults()[0]["detail"]
