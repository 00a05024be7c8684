"""Rule 9: a shot's current is judged at the voltage that is measured. The shipped limit is 20 A."""

import pytest
from harness import Refused, board_file

from gatebench.board import load_board
from gatebench.errors import InputError

SECOND = {"gap_ns": 2000, "second_ns": 1000}
WITH_INDUCTOR = "# inductance_uh = 100", "inductance_uh = 100"


def charged(bench, volts):
    bench.exec(f"sim.set('vbus', {volts}); gd.arm(); sim.record()")
    return bench


def nothing_fired(bench):
    return len(bench.edges("a_lo")[0]) == 1


@pytest.mark.parametrize("board", ["pico-ucc21756", "g474-ucc21756"])
def test_an_understated_bus_is_judged_at_the_reading(new_bench, board):
    bench = charged(new_bench(board=board), 800)
    with pytest.raises(
        ValueError, match=r"peak_amps=12[78]\.\d+ is over the limit of 20.*vbus reads 80?\d+ V"
    ):
        bench.gd.double_pulse(current_amps=15, bus_volts=100, inductance_uh=100, **SECOND)
    assert nothing_fired(bench)
    shot = bench.gd.double_pulse(current_amps=1, bus_volts=100, inductance_uh=100, **SECOND)
    assert (shot["current_amps"], shot["peak_amps"]) == pytest.approx((8, 16), abs=0.1)


@pytest.mark.parametrize("reads_volts", [0, 400, 440])
def test_a_true_statement_fires_at_the_limit_despite_the_sensors_error_and_in_a_dry_run(bench, reads_volts):
    shot = charged(bench, reads_volts).gd.pulse(width_ns=5000, bus_volts=400, inductance_uh=100)
    assert (shot["bus_volts"], shot["peak_amps"]) == (400, 20)


def test_the_bus_voltage_may_be_left_out_unless_the_bus_is_off(bench):
    with pytest.raises(Refused, match="vbus shows the bus off; for a dry run, give bus_volts"):
        charged(bench, 0).gd.double_pulse(current_amps=10, inductance_uh=100, **SECOND)
    bench.exec("sim.set('vbus', 400); time.sleep_ms(10)")
    shot = bench.gd.double_pulse(current_amps=10, inductance_uh=100, **SECOND)
    assert shot["first_ns"] == pytest.approx(2500, rel=0.01)


def test_with_the_boards_inductance_a_shot_by_width_is_judged(new_bench, tmp_path):
    bench = new_bench(board=board_file(tmp_path, WITH_INDUCTOR))
    with pytest.raises(Refused, match=r"gd\.arm\(\)"):
        bench.gd.pulse(width_ns=100_000)
    assert charged(bench, 0).gd.pulse(width_ns=3000)["peak_amps"] == pytest.approx(0, abs=0.1)
    bench.exec("sim.set('vbus', 800); time.sleep_ms(10)")
    with pytest.raises(ValueError, match=r"peak_amps=2[34]\.\d+ is over"):
        bench.gd.pulse(width_ns=3000)
    assert bench.gd.pulse(width_ns=3000, inductance_uh=200)["peak_amps"] == pytest.approx(12, abs=0.1)


def test_a_bus_that_rises_while_a_shot_waits_is_judged_again(bench):
    charged(bench, 100).exec("sim.after(30e6, sim.set, 'vbus', 800)")
    with pytest.raises(ValueError, match="peak_amps"):
        bench.gd.double_pulse(current_amps=15, bus_volts=100, inductance_uh=100, **SECOND)
    assert (bench.state(), nothing_fired(bench)) == ("armed", True)


def test_a_bus_sensor_that_cannot_be_read_does_not_let_a_statement_through(new_bench, tmp_path):
    bench = charged(new_bench(board=board_file(tmp_path, ("max_volts = 900", ""))), 800)
    bench.exec("sim.unplug('apwm_vbus'); time.sleep_ms(20)")
    with pytest.raises(Refused, match="cannot be judged, since vbus is stuck low"):
        bench.gd.pulse(current_amps=15, bus_volts=100, inductance_uh=100)


def test_with_no_bus_sensor_the_voltage_must_be_stated(new_bench):
    bench = new_bench(board="pico-ucc21220")
    bench.gd.arm()
    with pytest.raises(TypeError, match="give bus_volts"):
        bench.gd.pulse(width_ns=1000, inductance_uh=100)


AIN_ONLY = (
    ('kind = "divider"', 'kind = "volts"'),
    ("top_ohms = 1_500_000\nbottom_ohms = 4700\nmax_volts = 900", ""),
)


def test_the_voltage_at_ain_is_never_taken_for_the_bus(new_bench, tmp_path):
    """With 800 V scaled down to 3 V, a pulse sized for 3 V would last 50 us and reach 400 A."""
    bench = charged(new_bench(board=board_file(tmp_path, *AIN_ONLY)), 3)
    with pytest.raises(TypeError, match="give bus_volts"):
        bench.gd.pulse(current_amps=1.5, inductance_uh=100)
    assert nothing_fired(bench)


def test_a_sensor_of_the_voltage_at_ain_cannot_be_named_as_the_bus_sensor(tmp_path):
    with pytest.raises(InputError, match=r"pulse\.bus_sensor: vbus reads only the voltage at AIN"):
        load_board(board_file(tmp_path, *AIN_ONLY, ("[pulse]", '[pulse]\nbus_sensor = "vbus"')))
