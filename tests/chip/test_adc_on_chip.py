"""Sensors on the ADC, through each stock image's own `machine.ADC`, integers and heap."""

import pytest
from harness import board_file
from nucleo import Nucleo

BOARD = "pico-current-trip"
SAMPLE_WITH_HEAP_LOCKED = """
import micropython
def locked(sensors):
    micropython.heap_lock()
    try:
        for sensor in sensors:
            sensor.sample()
            sensor.source.freeze()
    finally:
        micropython.heap_unlock()
locked(gd.bridge.sensors)
"""
VALUES = "{name: each['value'] for name, each in gd.read().items()}"


def load_volts(amps):
    """The shipped Hall sensor, through 1 kohm and against the pull-up's 100 kohm."""
    return ((1.65 + 0.04 * amps) * 100 + 3.3) / 101


def test_a_pico_reads_three_sensors_and_trips_on_a_negative_current(variant):
    pico = variant.rig(board=BOARD, preload=["blackbox"])
    pico.set_adc(26, load_volts(12))
    pico.set_adc(27, 0.25 + 800 * 4700 / 2_004_700)
    pico.run(9e6)
    assert pico.eval(VALUES) == pytest.approx({"load": 12, "vbus": 800, "temp": 25}, abs=0.1, rel=0.001)
    pico.exec(SAMPLE_WITH_HEAP_LOCKED)
    pico.exec("gd.arm(); gd.pwm(10_000)")
    pico.set_adc(26, load_volts(-26))
    pico.run(5e6)
    assert pico.gates_off()
    with pico.hurry():
        assert pico.eval("gd.status()['fault']['detail']") == "load is under its limit of -25 A"
        assert pico.eval("gd.blackbox()['load'][-41::40]") == pytest.approx([12, -26], abs=0.05)


def test_a_g474_reads_both_of_its_adcs_and_trips_on_an_open_wire(image_for, tmp_path):
    fourth = '\n[sensors.aux]\nkind = "volts"\npin = "PC4"\nmin_volts = 1\n'
    chip = Nucleo(image_for("g474"), board_file(tmp_path, append=fourth, board="g474-current-trip")).boot()
    for name, volts in {"load": load_volts(12), "aux": 2}.items():
        chip.sim.ain(name, volts)
    chip.run(9e6)
    assert chip.eval(VALUES) == pytest.approx({"load": 12, "vbus": 0, "temp": 25, "aux": 2}, abs=0.3)
    chip.exec(SAMPLE_WITH_HEAP_LOCKED)
    assert chip.eval("gd.selftest()['findings']") == []
    chip.exec("gd.arm(); gd.pwm(10_000)")
    chip.sim.unplug("adc_vbus")
    chip.run(5e6)
    assert [chip.driven(gate) for gate in ("a_hi", "a_lo")] == [0, 0]
    chip.run(400e6)  # The UART is deaf while the fault is written to flash.
    assert chip.eval("gd.status()['fault']['detail']").startswith("vbus is saturated")
    assert chip.eval("gd.blackbox()['vbus'][-4::3]") == [pytest.approx(0, abs=0.3), None]
