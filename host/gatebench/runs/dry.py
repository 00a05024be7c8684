"""Runs the firmware's own controller and planners in this process, on a bridge that has no pins.

A request is so judged by the very code that will judge it on the board, on any PC and with no emulator. The
modules are loaded privately, and the imports that they make of the hardware yield nothing.
"""

import builtins
import importlib
from contextlib import AbstractContextManager
from types import ModuleType, SimpleNamespace
from typing import Any

from .. import resources
from ..board.catalogue import CONTROLLERS
from ..contract import DeviceTable

_PURE = "array", "math"  # The planners use only these of MicroPython's modules.


class _Hardware:
    """Stands in for a module such as `machine`."""

    const = staticmethod(lambda value: value)

    def __getattr__(self, name: str) -> None:
        return None


class _Firmware:
    """The firmware's modules by their dotted names, loaded from source on first use."""

    def __init__(self, stand_ins: dict[str, object]) -> None:
        self._modules: dict[str, Any] = {"": SimpleNamespace(), **stand_ins}

    def __getitem__(self, name: str) -> Any:
        if name not in self._modules:
            stem = resources.FIRMWARE.joinpath("gatedrive", *name.split("."))
            path = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
            self._modules[name] = module = ModuleType(name)
            module.__package__ = name if stem.is_dir() else name.rpartition(".")[0]
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
            exec(compile(path.read_bytes(), path, "exec"), vars(module))
        return self._modules[name]

    def _import(self, name: str, scope: Any, _locals: Any, names: Any, level: int) -> Any:
        if not level:
            return importlib.import_module(name) if name in _PURE else _Hardware()
        package = [part for part in scope["__package__"].split(".") if part]
        parts = package[: len(package) + 1 - level]
        if name == "target" and package[:1] == ["ports"]:
            return _Hardware()  # The few functions that are taken from a port depend on none of its flags.
        if name:
            return self[".".join([*parts, name])]
        return SimpleNamespace(**{each: self[".".join([*parts, each])] for each in names})


class _Timebase:
    """What a planner asks of a port, answered from that port's own constants and functions."""

    def __init__(self, firmware: _Firmware, port: str, board: DeviceTable) -> None:
        self.clock_mhz = board["clock_mhz"]
        self._firmware, self._is_rp2, self._drive = firmware, port == "rp2", board["drive"]
        if not self._is_rp2:
            self.min_pulse_ticks = 2
        elif self._drive == "direct":
            self.min_pulse_ticks = firmware["ports.rp2.words"].SHORTEST_SEGMENT_TICKS + self.round_dead_ticks(
                0
            )
        else:
            self.min_pulse_ticks = firmware["ports.rp2.programs"].MIN_OFF_TICKS

    def step_ticks(self, period_ticks: int) -> Any:
        return 1 if self._is_rp2 else self._firmware["ports.stm32.periods"].step_ticks(period_ticks)

    def round_dead_ticks(self, ticks: int) -> Any:
        if self._is_rp2:
            return max(ticks, self._firmware["ports.rp2.programs"].MIN_DEAD_TICKS)
        if self._drive != "complementary":
            return ticks
        least = self._firmware["ports.stm32.periods"].MIN_DEAD_TICKS
        return self._firmware["ports.stm32.deadtime"].encode(max(ticks, least))[1]

    def pace_hz(self, hz: float) -> float:
        return hz  # Its rounding changes only the report, and refuses nothing.

    def forget(self) -> None:
        pass


class _Bridge(AbstractContextManager[Any]):
    """Is always armed, has no sensor, and takes every wave that a planner makes."""

    sensors = ()
    log = SimpleNamespace(now_ms=lambda: 0)

    def __init__(self, board: DeviceTable, port: _Timebase, planner: object) -> None:
        self.board, self.port, self._planner = board, port, planner

    def __exit__(self, *_: object) -> None:
        pass

    def play(self, wave: Any, _may_start: bool = True) -> None:
        if hasattr(wave, "ramp"):
            wave.ramp.fill(self._planner)  # Any of a ramp's steps may be refused.

    fire = play

    def state(self) -> str:
        return "armed"

    def _nothing(self) -> None:
        pass

    playing = start_tick = note_steering = _nothing


def dry_controller(board: DeviceTable) -> Any:
    """Return a `gd` whose modes return what they would achieve, or raise as the firmware would."""
    facts = next(each for each in CONTROLLERS.values() if each.chip == board["chip"])
    target = SimpleNamespace(
        HAS_SINE="sine" not in board["no_modes"],
        UNEVEN_LEGS=facts.uneven_legs and board["drive"] == "complementary",
        DRIVER_GAP_NS=(),
    )
    firmware: _Firmware = _Firmware(
        {
            "target": target,
            "bridge": SimpleNamespace(Bridge=_Bridge),
            "loader": SimpleNamespace(load_mode=lambda name: firmware[f"modes.{name}"]),
            "ports.stm32.registers": _Hardware(),
            "ports.stm32.tim1": _Hardware(),
        }
    )
    timebase = _Timebase(firmware, facts.port, board)
    planner = firmware[f"drives.{board['planner']}"].Plan(board, timebase)
    return firmware["controller"].Controller(board | {"calibrated": False}, timebase, planner)
