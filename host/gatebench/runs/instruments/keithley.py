"""The Keithley 2260B supplies. This has run only against a simulated instrument."""

from contextlib import suppress

from .interfaces import InstrumentError
from .visa import Connection


class Keithley2260B:
    def __init__(self, connection: Connection, limit_amps: float) -> None:
        self._scpi, self._limit_amps = connection, limit_amps
        connection.require("KEITHLEY", "2260B")

    def set_volts(self, volts: float) -> None:
        # A value that the supply rejects leaves the old one in force, so each is read back first.
        for setting, value in (("CURR", self._limit_amps), ("VOLT", volts)):
            self._scpi.write(f":SOUR:{setting} {value:g}")
            if abs((taken := self._scpi.number(f":SOUR:{setting}?")) - value) > 0.01 * value:
                raise InstrumentError(
                    f"{setting} was set to {value:g}, but is {taken:g}; is that in its range?"
                )
        self._scpi.write("OUTP 1")
        if not self._scpi.number("OUTP?"):
            raise InstrumentError("its output did not turn on; has its protection tripped?")

    def read_volts(self) -> float:
        return self._scpi.number(":MEAS:VOLT?")

    def off(self) -> bool:
        for command in (":SOUR:VOLT 0", "OUTP 0"):
            with suppress(InstrumentError):  # Either is worth sending if the other fails.
                self._scpi.write(command)
        if self._scpi.number("OUTP?") or self._scpi.number(":SOUR:VOLT?"):
            raise InstrumentError("it is not at zero and off, though it was told to be")
        return True
