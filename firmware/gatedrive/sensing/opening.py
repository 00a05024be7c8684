"""Makes each sensor of the board's table. A kind that the board lacks is linked out."""

from .. import target
from ..ports.adc import AdcCapture
from .adc import AdcSensor
from .levels import SensorWithLevels
from .out import OutDuty, OutFrequency
from .sensor import Sensor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..ports import Port
    from . import AnySensor


def open_sensors(tables: "list[Any]", port: "Port") -> "list[AnySensor]":
    sensors: list[AnySensor] = []
    clock_hz = port.clock_mhz * 1_000_000
    for table in tables:
        if target.USES_ADC and "adc" in table:
            sensors.append(AdcSensor(table, AdcCapture(table["pin"], table["adc"])))
            continue
        if target.MEASURES_OUT and table["measures"] == "frequency":
            sensors.append(OutFrequency(table, sensors[-1]))  # It shares the capture of the one before.
            continue
        shortest, longest = clock_hz // table["max_freq_hz"], clock_hz // table["min_freq_hz"] + 1
        capture = port.open_capture(table["pin"], shortest, longest)
        if target.MEASURES_OUT:  # Its part has no AIN, so OUT is its only capture.
            sensors.append(OutDuty(table, capture))
        elif target.MORE_LEVELS:
            sensors.append(SensorWithLevels(table, capture))
        else:
            sensors.append(Sensor(table, capture))
    return sensors
