"""Boards whose lines are joined, split, inverted or added to, from the board file to the drivers' outputs."""

import pytest
from harness import GATES, OUTPUTS, Refused, board_file, last_edge_ns

from gatebench.capture.measure import times_ns

CHIPS = pytest.mark.parametrize("chip", ["pico", "g474"])
# The pins that the shipped boards give to FLT and RDY, and a spare one for a trip and for an output
PINS = {"pico": ("GP11", "GP12", "GP13", "GP17"), "g474": ("PB12", "PC3", "PC7", "PC9")}
RETURNED = "came back by itself"


def variant(new_bench, folder, chip, pins="", active="", append=""):
    """The inverting board with other lines. `pins` may name {flt}, {rdy}, {trip} and {out}."""
    flt, rdy, trip, out = PINS[chip]
    changes = []
    if pins:
        lines = pins.format(flt=f'"{flt}"', rdy=f'"{rdy}"', trip=f'"{trip}"', out=f'"{out}"')
        changes += [("\nrdy = ", "\n# "), ("\nflt = ", f"\n{lines}\n# ")]
    changes.append(('gates = "low"', active))
    return new_bench(board=board_file(folder, *changes, append=append, board=f"{chip}-inverting"))


def fault_of(bench):
    bench.time.sleep_ms(10)
    return bench.gd.status()["fault"]


def short_circuit(bench, gate="a_hi"):
    """Switch into a short, take the short away, and return the fault."""
    bench.run()
    bench.sim.desat(gate)
    fault = fault_of(bench)
    bench.sim.desat(gate, False)
    return fault


def assert_resets_and_runs(bench):
    assert (bench.gd.reset(), bench.all_off()) == ("armed", True)
    bench.run()
    bench.time.sleep_us(200)
    assert all(len(edges) > 4 for edges in bench.edges(*OUTPUTS))
    assert bench.state() == "running"


@CHIPS
def test_a_short_circuit_holds_a_combined_fault_until_a_reset_clears_it(new_bench, chip):
    bench = new_bench(board=f"{chip}-combined-fault")
    fault = short_circuit(bench)
    assert (fault["cause"], bench.gd.status()["fault_line"]) == ("driver", 0)
    assert RETURNED not in fault["detail"]
    assert_resets_and_runs(bench)
    assert bench.gd.status()["fault_line"] == 1
    assert RETURNED not in bench.gd.faults()[-1]["detail"]


@pytest.mark.parametrize(
    ("board", "upset", "cause"),
    [
        ("pico-combined-fault", "sim.dip('vdd', 100)", "driver"),
        ("g474-combined-fault", "sim.glitch('fault', 100)", "driver"),
        ("pico-inverting", "sim.glitch('flt', 100)", "desat"),
    ],
)
def test_a_line_that_comes_back_by_itself_still_latches_and_the_log_says_so(new_bench, board, upset, cause):
    bench = new_bench(board=board)
    bench.run()
    bench.exec(upset)
    fault = fault_of(bench)
    assert (fault["cause"], bench.all_off()) == (cause, True)
    assert RETURNED in fault["detail"]
    bench.sim.reboot()
    assert bench.gd.faults()[-1]["detail"] == fault["detail"]


@CHIPS
def test_a_supply_missing_at_start_up_is_no_fault_until_the_bridge_is_armed(new_bench, chip):
    bench = new_bench(board=f"{chip}-combined-fault")
    bench.sim.supply("vdd", 0)
    bench.sim.reboot()
    assert (bench.state(), bench.causes()) == ("off", [])
    for call in (bench.gd.arm, bench.gd.reset):
        with pytest.raises(Refused, match="lost a supply"):
            call()
        assert (bench.sim.level("en"), bench.all_off()) == (0, True)
    bench.sim.supply("vdd", 15)
    assert_resets_and_runs(bench)


def test_a_supply_that_comes_up_late_needs_no_reset(new_bench):
    bench = new_bench(board="pico-combined-fault")
    bench.sim.supply("vdd", 0)
    bench.sim.reboot()
    bench.sim.supply("vdd", 15)
    assert (bench.gd.arm(), bench.causes()) == ("armed", [])


@CHIPS
@pytest.mark.parametrize("restart", ["reboot", "soft_reset"])
def test_arming_never_clears_a_driver_that_latched_before_a_restart(new_bench, chip, restart):
    bench = new_bench(board=f"{chip}-combined-fault")
    short_circuit(bench)
    getattr(bench.sim, restart)()
    with pytest.raises(Refused, match=r"driver fault.*gd\.reset"):
        bench.gd.arm()
    assert (bench.sim.level("fault"), bench.sim.level("en")) == (0, 0)
    assert_resets_and_runs(bench)


def test_a_retry_clears_a_combined_fault_and_never_restarts_the_switching(new_bench, tmp_path):
    retry = "[retry]\ncount = 1\nbackoff_ms = 20\n"
    bench = new_bench(board=board_file(tmp_path, append=retry, board="pico-combined-fault"))
    for state in ("armed", "fault"):
        assert short_circuit(bench)["cause"] == "driver"
        bench.time.sleep_ms(100)
        assert (bench.state(), bench.all_off()) == (state, True)


@CHIPS
def test_each_drivers_own_flt_names_its_switch_even_after_a_soft_reset(new_bench, tmp_path, chip):
    bench = variant(new_bench, tmp_path, chip, "flt_a_hi = {flt}\nflt_a_lo = {rdy}\nrdy = {trip}")
    for gate, other in (GATES, GATES[::-1]):
        fault, status = short_circuit(bench, gate), bench.gd.status()
        assert (fault["cause"], status["causes"]) == ("desat", ["desat"])
        assert f"FLT of {gate} went low" in fault["detail"]
        assert (status[f"flt_{gate}"], status[f"flt_{other}"]) == (0, 1)
        fell_ns = times_ns(bench.edges(f"flt_{gate}")[0], 0)[0]
        assert last_edge_ns(*bench.edges(*GATES)) <= fell_ns + 250
        bench.sim.soft_reset()
        assert bench.gd.status()["fault"]["detail"] == fault["detail"]
        assert_resets_and_runs(bench)


@CHIPS
def test_a_board_with_no_rdy_trips_on_flt_and_says_what_it_cannot_see(new_bench, tmp_path, chip):
    bench = variant(new_bench, tmp_path, chip, 'flt = {flt}\nrdy = "none"')
    assert "the driver supplies: this board does not report them" in bench.gd.selftest()["not_checked"]
    assert "short circuit or lost VCC" in short_circuit(bench)["detail"]
    assert "rdy" not in bench.gd.status()
    assert_resets_and_runs(bench)


@CHIPS
@pytest.mark.parametrize("active", ["low", "high"])
def test_a_reset_pin_pulses_only_in_a_reset(new_bench, tmp_path, chip, active):
    bench = variant(new_bench, tmp_path, chip, "fault = {flt}\nrst = {out}", f'rst = "{active}"')
    short_circuit(bench)
    bench.gd.selftest()
    bench.gd.disarm()
    bench.sim.soft_reset()
    bench.sim.reboot()
    assert ([level for _, level in bench.sim.edges("rst")], bench.sim.level("fault")) == (
        [active == "low"],
        0,
    )
    with pytest.raises(Refused):
        bench.gd.arm()
    bench.gd.reset()
    _, (began_ns, _), (ended_ns, _) = bench.sim.edges("rst")
    assert ended_ns - began_ns >= 1_000_000 + 1000  # the mute time, then the reset filter
    assert_resets_and_runs(bench)


@CHIPS
def test_a_board_with_every_line_inverted_arms_trips_and_resets(new_bench, tmp_path, chip):
    active = 'gates = "low"\nen = "low"\nflt = "high"\nrdy = "low"\nestop = "high"'
    bench = variant(new_bench, tmp_path, chip, "flt = {flt}\nrdy = {rdy}\nestop = {trip}", active)
    levels = {"en": 1, "flt": 0, "rdy": 0, "estop": 0}
    assert {name: bench.sim.level(name) for name in (*levels, *GATES)} == levels | dict.fromkeys(GATES, 1)
    assert levels.items() <= bench.gd.status().items()
    assert bench.gd.selftest()["findings"] == []
    assert "FLT went high" in short_circuit(bench)["detail"]
    for line, cause in (("flt", "desat"), ("rdy", "uvlo"), ("estop", "estop")):
        assert_resets_and_runs(bench)
        bench.sim.unplug(line)
        assert (fault_of(bench)["cause"], bench.all_off()) == (cause, True)
        assert [found["signal"] for found in bench.gd.selftest()["findings"]] == [line]
        bench.sim.plug(line)


def test_one_gate_of_a_leg_can_be_inverted_alone(new_bench, tmp_path):
    bench = variant(new_bench, tmp_path, "pico", active='a_lo = "low"')
    assert [bench.sim.level(gate) for gate in GATES] == [0, 1]
    assert bench.gd.selftest()["findings"] == []
    short_circuit(bench, "a_lo")
    assert_resets_and_runs(bench)


@CHIPS
def test_inverted_gates_never_go_low_through_a_restart_that_skips_main(new_bench, chip):
    bench = new_bench(board=f"{chip}-inverting")
    bench.sim.record()
    bench.sim.reboot()
    bench.sim.soft_reset(False)
    assert [[level for _, level in bench.sim.edges(gate)] for gate in GATES] == [[1], [1]]
    assert bench.all_off()


@CHIPS
@pytest.mark.parametrize(
    ("to", "problem"), [("gnd", "shorted to GND"), ("3v3", "shorted to 3V3"), ("a_lo", "shorted to a_lo")]
)
def test_the_self_test_finds_a_short_on_an_inverted_gate_with_no_output_on(new_bench, chip, to, problem):
    bench = new_bench(board=f"{chip}-inverting")
    bench.sim.short("a_hi", to)
    bench.sim.record()
    found = bench.gd.selftest()["findings"][0]
    assert (found["signal"], found["problem"][: len(problem)]) == ("a_hi", problem)
    assert [len(edges) for edges in bench.edges(*OUTPUTS)] == [1, 1]
    if to == "gnd":
        with pytest.raises(Refused, match="a_hi is low though it is driven high"):
            bench.gd.arm()


@CHIPS
def test_the_self_test_tells_a_held_fault_line_from_a_loose_one(new_bench, chip):
    bench = new_bench(board=f"{chip}-combined-fault")
    bench.sim.supply("vdd", 0)
    bench.time.sleep_ms(1)
    assert "held low" in bench.gd.selftest()["findings"][0]["problem"]
    bench.sim.unplug("fault")
    assert "unplugged" in bench.gd.selftest()["findings"][0]["problem"]


@CHIPS
@pytest.mark.parametrize("active", ["low", "high"])
def test_a_named_trip_stops_the_gates_within_250_ns_and_no_retry_clears_it(new_bench, tmp_path, chip, active):
    trip = f'[trips.coolant]\npin = "{PINS[chip][2]}"\nactive = "{active}"\ndescription = "the flow switch"\n'
    bench = variant(new_bench, tmp_path, chip, append=trip + "[retry]\ncount = 3\nbackoff_ms = 1\n")
    bench.run(freq_hz=200_000)
    bench.exec("sim.after(7000, sim.glitch, 'coolant', 300); sim.freeze(0.1)")
    (_, _), (tripped_ns, level), _ = bench.sim.edges("coolant")
    assert level == (active == "high")
    assert last_edge_ns(*bench.edges(*GATES)) <= tripped_ns + 250
    fault = fault_of(bench)
    assert (fault["cause"], bench.all_off()) == ("coolant", True)
    assert fault["detail"].startswith(f"coolant went {active}: the flow switch")
    bench.sim.soft_reset()
    assert bench.gd.status()["causes"] == ["coolant"]
    assert_resets_and_runs(bench)
    bench.sim.unplug("coolant")
    with pytest.raises(Refused, match="flow switch"):
        bench.gd.reset()
    assert [found["signal"] for found in bench.gd.selftest()["findings"]] == ["coolant"]


@CHIPS
def test_inverted_gates_reset_a_driver_whose_rst_en_follows_them(new_bench, tmp_path, chip):
    changes = ("\nen = ", "\n# "), ("[pins]", "[driver]\nauto_reset = true\n[pins]")
    bench = new_bench(board=board_file(tmp_path, *changes, board=f"{chip}-inverting"))
    assert short_circuit(bench)["cause"] == "desat"
    assert_resets_and_runs(bench)
