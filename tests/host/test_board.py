from pathlib import Path

import pytest
from harness import SHIPPED, board_file

from gatebench.board import load_board, shipped_boards
from gatebench.board.compile import device_table
from gatebench.errors import InputError


def test_the_shipped_board_has_the_documented_limits_and_sensors():
    board = load_board(SHIPPED)
    temp, vbus = board.sensors["temp"], board.sensors["vbus"]
    assert (board.limits.min_deadtime_ns, board.limits.max_freq_hz) == (100, 1e6)
    assert (temp.r25_ohms, temp.beta_kelvin, temp.series_ohms, temp.limit) == (4700, 3500, 3000, 85)
    assert (vbus.top_ohms, vbus.bottom_ohms, vbus.limit) == (1.5e6, 4700, 900)


def test_a_format_1_board_file_opens_whole():
    board = load_board(Path(__file__).parents[1] / "formats/board-1.toml")
    assert board.gpios == {
        "a_hi": 2,
        "a_lo": 3,
        "en": 10,
        "flt": 11,
        "rdy": 12,
        "apwm_temp": 14,
        "apwm_vbus": 15,
    }
    assert dict(board.pwm) == {"freq_hz": 20_000, "duty": 0.5, "deadtime_ns": 500, "phase_deg": None}
    assert dict(board.retry) == {"count": 3, "backoff_ms": 100}
    assert [sensor.limit for sensor in board.sensors.values()] == [85, 900]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_file_saved_by_notepad_loads(tmp_path, encoding):
    text = shipped_boards()[SHIPPED].read_text() + "# 85 \N{DEGREE SIGN}C\n"
    text = text.replace("format = 1", "format =\N{NO-BREAK SPACE}1")
    path = tmp_path / f"{SHIPPED}.toml"
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert device_table(load_board(path)) == device_table(load_board(SHIPPED))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "min_deadtime_ns",
            "min_deadtime",
            "limits.min_deadtime: unknown key; did you mean min_deadtime_ns?",
        ),
        ("max_celsius", "max_celcius", "sensors.temp.max_celcius: unknown key; did you mean max_celsius?"),
        ("[limits]", "[limit]", "limit: unknown key; did you mean limits?"),
        ('"GP3"', '"GP2"', 'pins.a_lo: GP2 is already pins.a_hi; use a free pin such as "GP1"'),
        ('"GP15"', '"GP11"', "sensors.vbus.pin: GP11 is already pins.flt"),
        ('"GP2"', '"GP25"', "pins.a_hi: GP25 drives the LED on the Raspberry Pi Pico; use a free pin"),
        ('"GP2"', '"GP40"', "pins.a_hi: GP40 does not exist"),
        ('"GP2"', "2", 'pins.a_hi: 2 could be a GPIO or a header pin; for the GPIO write "GP2"'),
        ('"GP2"', "GP2", "not valid TOML"),
        ('rdy = "GP12"', "", "pins.rdy: missing"),
        ('"ntc"', '"ntx"', "sensors.temp.kind: 'ntx' is not a kind of sensor; did you mean ntc?"),
        ('part = "UCC21756-Q1"', 'part = "UCC21756"', "did you mean UCC21756-Q1?"),
        ("format = 1", "format = 99", "upgrade gatebench"),
        ("r25_ohms = 4700", 'r25_ohms = "4.7k"', "sensors.temp.r25_ohms: should be a valid number"),
        ("max_volts = 900", "max_volts = nan", "sensors.vbus.max_volts: should be a finite number"),
        ("max_volts = 900", "max_volts = 2000", "sensors.vbus.max_volts: 2000 is outside"),
        ("series_ohms = 3000", "series_ohms = 3000000", "sensors.temp: never puts AIN between"),
        ("\ndeadtime_ns = 500", "\ndeadtime_ns = 50", "pwm.deadtime_ns: 50 is out of range; use 100 to"),
        ("max_freq_hz = 1_000_000", "max_freq_hz = 2e6", "limits.max_freq_hz: 2000000 is out of range"),
        ('driver = "a_lo"', 'driver = "a_hi"', "sensors.vbus.driver: a_hi has one AIN"),
        ("sensors.vbus", 'sensors."<b>"', "name it with a letter"),
        ("[pulse]", '[pulse]\nbus_sensor = "vbuss"', "no sensor is named 'vbuss'; did you mean vbus?"),
        ("[pulse]", '[pulse]\nbus_sensor = ""', "pulse.bus_sensor: no sensor is named ''"),
        ("[pulse]", '[pulse]\nbus_sensor = "temp"', "pulse.bus_sensor: temp does not measure volts"),
        ("max_current_amps = 20", "inductance_uh = 100", "pulse.max_current_amps: missing"),
        ("[pulse]", "[pulse]\ninductance_uh = 100e-6", "pulse.inductance_uh: should be greater"),
    ],
)
def test_a_mistake_gets_the_file_the_key_and_a_fix(tmp_path, old, new, message):
    path = board_file(tmp_path, (old, new))
    with pytest.raises(InputError) as error:
        load_board(path)
    assert str(error.value).startswith(f"{path}: ")
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("changes", "bus_sensor", "inductance_uh"),
    [
        ([], "vbus", None),
        ([("# inductance_uh", "inductance_uh")], "vbus", 100),
        ([("sensors.vbus", "sensors.link")], None, None),
        ([("sensors.vbus", "sensors.link"), ("[pulse]", '[pulse]\nbus_sensor = "link"')], "link", None),
        ([("sensors.vbus", "sensors.link"), ("sensors.temp", "sensors.vbus")], None, None),
    ],
)
def test_the_bus_sensor_is_the_named_one_or_a_voltage_sensor_called_vbus(
    tmp_path, changes, bus_sensor, inductance_uh
):
    table = device_table(load_board(board_file(tmp_path, *changes)))
    assert table["pulse"] == {"bus_sensor": bus_sensor, "inductance_uh": inductance_uh}
