"""The safety rules on every shipped board, judged at the driver outputs.

The emulator's monitor also fails any of these on an overlap or a short gap.
"""

import random
import re

import pytest
from harness import Refused, board_file, every_board, known_board, known_boards, last_edge_ns

from gatebench.capture.measure import dead_times_ns, periods_ns, times_ns, widths_ns

BOARDS = every_board()
DRIVERS = [name for name in BOARDS if "duty" in known_board(name).scheme.pwm_arguments]
SLOWEST_DRIVER_NS = 130


@pytest.fixture(params=BOARDS)
def board(request):
    return request.param


def switching(bench):
    """Start the board's default waveform, and return each output's longest pulse."""
    bench.gd.arm()
    achieved = bench.gd.pwm()
    bench.time.sleep_ms(12 if achieved["mode"] == "sync" else 0)  # its soft start
    bench.sim.record()
    bench.sim.freeze(3000 / achieved["freq_hz"])
    return [max(widths_ns(edges)) for edges in bench.edges(*bench.outputs)]


def assert_ended_off_with_none_stretched(bench, longest_ns):
    for edges, limit_ns in zip(bench.edges(*bench.outputs), longest_ns, strict=True):
        assert edges[-1][1] == 0
        assert max(widths_ns(edges)) <= limit_ns + 0.01


@pytest.mark.parametrize("corner", ["min", "max"])
def test_outputs_switch_only_while_running_and_stop_cuts_no_pulse(new_bench, board, corner):
    bench = new_bench(board=board, corner=corner)
    bench.sim.record()
    assert (bench.state(), bench.gd.arm(), bench.all_off()) == ("off", "armed", True)
    assert all(len(edges) == 1 for edges in bench.edges(*bench.outputs))
    for step in range(3):
        longest_ns = switching(bench)
        bench.sim.freeze(step * 0.0037)
        assert (bench.state(), bench.gd.stop(), bench.all_off()) == ("running", "armed", True)
        assert_ended_off_with_none_stretched(bench, longest_ns)
        if board in DRIVERS:  # a UCC280x is stopped through COMP, in its own time
            for edges, whole_ns in zip(bench.edges(*bench.outputs), longest_ns, strict=True):
                assert min(widths_ns(edges)) >= min(
                    whole_ns - 300, whole_ns / 2 if len(bench.board.legs) > 1 else 1e9
                )
    assert (bench.gd.disarm(), bench.all_off(), bench.causes(), bench.printed) == ("off", True, [], [])


@pytest.mark.parametrize("board", DRIVERS)
def test_the_outputs_carry_what_was_asked_through_changes_at_any_phase(new_bench, board):
    bench, rng = new_bench(board=board, corner="max"), random.Random(5)
    push_pull = bench.board.scheme.drive == "push_pull"
    bench.gd.arm()
    for _ in range(6):
        request = {"freq_hz": rng.uniform(20e3, 200e3), "duty": rng.uniform(0.2, 0.5)}
        if "deadtime_ns" in bench.board.scheme.pwm_arguments:
            request["deadtime_ns"] = rng.uniform(bench.board.limits.min_deadtime_ns, 600)
        bench.sim.freeze(rng.uniform(0, 0.05))
        achieved = bench.gd.pwm(**request)
        bench.sim.record()
        bench.sim.freeze(4000 / request["freq_hz"])
        first, second = bench.edges(*bench.outputs[:2])
        period_ns, gaps_ns = periods_ns(first)[0], dead_times_ns(first, second)
        dead_ns = achieved.get("deadtime_max_ns", achieved["deadtime_ns"])
        assert period_ns == pytest.approx(1e9 / request["freq_hz"], abs=bench.tick_ns)
        assert period_ns == pytest.approx(1e9 / achieved["freq_hz"], abs=0.01)
        assert dead_ns >= request.get("deadtime_ns", 0) - 0.01
        assert widths_ns(first)[0] == pytest.approx(request["duty"] * period_ns - dead_ns, abs=bench.tick_ns)
        if push_pull:
            assert widths_ns(second)[0] == pytest.approx(widths_ns(first)[0], abs=0.01)
            assert gaps_ns == pytest.approx([period_ns / 2 - widths_ns(first)[0]] * len(gaps_ns), abs=0.01)
        else:
            assert gaps_ns == pytest.approx([dead_ns] * len(gaps_ns), abs=0.01)


@pytest.mark.parametrize("board", DRIVERS)
def test_the_extremes_of_duty_and_dead_time_make_no_runt(new_bench, board):
    bench = new_bench(board=board, corner="max")
    top = bench.board.device_limits["max_duty"].value
    least = {"deadtime_ns": bench.board.limits.min_deadtime_ns}
    bench.run(freq_hz=200_000, **(least if "deadtime_ns" in bench.board.scheme.pwm_arguments else {}))
    for share in (0, 1, 0.5, 0.004, 0.996, 0.03, 0.97, 0):
        bench.gd.pwm(duty=share * top)
    bench.gd.stop()
    assert bench.all_off()
    shortest_ns = bench.board.part_facts.input_filter_ns.max
    for edges in bench.edges(*bench.board.scheme.gates, *bench.outputs):
        assert min(widths_ns(edges)) >= shortest_ns


def test_a_bad_request_is_refused_and_changes_nothing(new_bench, board):
    bench = new_bench(board=board)
    bench.time.sleep_ms(bench.board.pulse.cooldown_ms)  # The status counts it down from start-up.
    switching(bench)
    before = bench.gd.status()
    for arguments in (
        "freq_hz=2e6",
        "freq_hz=1",
        "duty=1.01",
        "duty=float('nan')",
        "deadtime_ns=19",
        "duty='x'",
    ):
        with pytest.raises((ValueError, TypeError), match=arguments.split("=")[0]):
            bench.eval(f"gd.pwm({arguments})")
    assert bench.gd.status() == before


@pytest.mark.parametrize("restart", ["soft_reset", "reboot"])
def test_a_restart_stretches_no_pulse_and_leaves_the_drivers_off(new_bench, board, restart):
    bench = new_bench(board=board, corner="max")
    for step in range(3):
        longest_ns = switching(bench)
        bench.sim.freeze(step / 3 * 1000 / bench.board.pwm.freq_hz)
        getattr(bench.sim, restart)()
        assert_ended_off_with_none_stretched(bench, longest_ns)
        assert (bench.state(), bench.all_off()) == ("off", True)
        assert all(bench.sim.level(name) != on for name, on in bench.board.scheme.enables.items())


def test_the_documented_pulls_hold_every_output_off_while_the_controller_is_in_reset(new_bench, board):
    bench = new_bench(board=board)
    switching(bench)
    bench.exec("sim._chip.reset(); sim.freeze(0.01); sim.record(); sim.freeze(20)")
    assert not bench.eval("any(pad.driven for pad in sim._rig.pads.values())")
    assert [[level for _, level in edges] for edges in bench.edges(*bench.outputs)] == [[0]] * len(
        bench.outputs
    )


def test_a_stall_stops_the_outputs_within_100_ms_with_no_pulse_stretched(new_bench, board):
    bench = new_bench(board=board, corner="max")
    bench.gd.arm()
    if board in DRIVERS:
        bench.gd.pwm(freq_hz=3000)
    longest_ns = switching(bench)
    start_ns = bench.sim.now_ns()
    bench.sim.freeze(110)
    assert last_edge_ns(*bench.edges(*bench.outputs)) - start_ns < 100e6
    assert_ended_off_with_none_stretched(bench, longest_ns)
    assert (bench.causes(), bench.all_off(), bench.gd.reset()) == (["stall"], True, "armed")


def test_an_estop_trips_in_hardware_and_blocks_everything_until_it_is_closed(new_bench, board, tmp_path):
    text = known_boards()[board].read_text()
    commented = re.findall(r"^# (?:estop|brk) = ", text, re.MULTILINE)
    assert "estop" not in known_board(board).gpios
    bench = new_bench(
        board=board_file(tmp_path, *((line, line[2:]) for line in commented), board=board), corner="max"
    )
    for phase_ns in (0, 2500, 7000):
        longest_ns = switching(bench)
        bench.exec(f"sim.after({phase_ns}, sim.glitch, 'estop', 300); sim.freeze(0.2)")
        fell_ns = times_ns(bench.edges("estop")[0], 0)[0]
        assert last_edge_ns(*bench.edges(*bench.outputs)) <= fell_ns + 250 + SLOWEST_DRIVER_NS
        assert_ended_off_with_none_stretched(bench, longest_ns)
        assert (bench.gd.status()["fault"]["cause"], bench.gd.reset()) == ("estop", "armed")
    bench.gd.pwm()
    bench.sim.unplug("estop")
    for call in (bench.gd.pwm, bench.gd.reset):
        with pytest.raises(Refused, match="emergency stop"):
            call()
    assert (bench.all_off(), bench.gd.status()["estop"]) == (True, 0)


@pytest.mark.parametrize("board", [name for name in BOARDS if known_board(name).scheme.fault_lines])
def test_a_short_circuit_on_any_switch_stops_them_all_and_resets_clean(new_bench, board):
    bench = new_bench(board=board, corner="max")
    (line,) = bench.board.scheme.fault_lines
    for gate in bench.board.scheme.gates:
        switching(bench)
        bench.sim.desat(gate)
        bench.sim.freeze(0.2)
        fell_ns = times_ns(bench.edges(line)[0], 0)[0]
        assert last_edge_ns(*bench.edges(*bench.board.scheme.gates)) <= fell_ns + 48
        assert (bench.gd.status()["fault"]["cause"], bench.gd.reset(), bench.all_off()) == (
            "driver" if line == "fault" else "desat",
            "armed",
            True,
        )
        bench.sim.desat(gate, False)


def test_a_lost_supply_turns_the_outputs_off_and_trips_if_the_part_reports_it(new_bench, board):
    bench = new_bench(board=board)
    switching(bench)
    bench.sim.supply(max(bench.sim.can()["supplies"]), 2)
    bench.sim.freeze(0.02)
    bench.sim.record()
    bench.time.sleep_us(200)
    assert all(len(edges) == 1 and edges[0][1] == 0 for edges in bench.edges(*bench.outputs))
    assert bench.causes() == [cause for cause in ("uvlo", "driver") if cause in bench.board.scheme.trips]


@pytest.mark.parametrize(
    "board", [name for name in BOARDS if "# [bootstrap]" in known_boards()[name].read_text()]
)
def test_a_bootstrapped_high_side_is_precharged_and_never_held_on(new_bench, board, tmp_path):
    bench = new_bench(
        board=board_file(tmp_path, append="[bootstrap]\nprecharge_us = 50\nmax_duty = 0.95\n", board=board)
    )
    bench.gd.arm()
    for _ in range(2):
        bench.sim.record()
        bench.gd.pwm(freq_hz=100_000, duty=0.95)
        for leg in bench.board.legs:
            hi, lo = bench.edges(f"{leg}_hi_out", f"{leg}_lo_out")
            assert 50_000 <= widths_ns(lo)[0] < 61_000
            assert times_ns(lo, 0)[0] < times_ns(hi, 1)[0]
        with pytest.raises(ValueError, match=r"0\.95.*bootstrap\.max_duty"):
            bench.gd.pwm(duty=0.96)
        with pytest.raises(ValueError, match="no off-time"):
            bench.gd.pwm(freq_hz=1e6)
        bench.gd.stop()
