"""A connection to a SCPI instrument through PyVISA, which the `instruments` extra installs."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ...errors import InputError
from .interfaces import InstrumentError

_TIMEOUT_MS = 5000


class Connection:
    """Opens on first use, and afresh after an error, so that a late reply is never taken for a new one.

    PyVISA chooses the VISA library: a maker's if one is installed, or the one that PYVISA_LIBRARY names.
    """

    def __init__(self, address: str) -> None:
        try:
            import pyvisa
        except ImportError as error:
            raise InputError(
                "this plan's instruments need PyVISA: pip install 'gatebench[instruments]'"
            ) from error
        self.address = address
        self._pyvisa = pyvisa
        self._resource: Any = None
        self._lock = threading.Lock()

    def write(self, command: str) -> None:
        with self._talking(command) as resource:
            resource.write(command)

    def query(self, command: str) -> str:
        with self._talking(command) as resource:
            return str(resource.query(command)).strip()

    def number(self, command: str) -> float:
        with self._talking(command) as resource:
            return float(resource.query(command))

    def block(self, command: str) -> bytes:
        """Return the bytes of a reply that is an IEEE 488.2 block."""
        with self._talking(command) as resource:
            return bytes(resource.query_binary_values(command, datatype="s", container=bytes))

    def require(self, *words: str) -> None:
        """Refuse an instrument whose name lacks any of `words`, since its address may be a slip."""
        name = self.query("*IDN?")
        if not all(word in name.upper() for word in words):
            raise InstrumentError(f"{self.address} is {name!r}, and not a {' '.join(words)}")

    @contextmanager
    def _talking(self, command: str) -> Iterator[Any]:
        with self._lock:
            try:
                if self._resource is None:
                    self._resource = self._pyvisa.ResourceManager().open_resource(
                        self.address, timeout=_TIMEOUT_MS, read_termination="\n", write_termination="\n"
                    )
                yield self._resource
            except Exception as error:  # Each of PyVISA's backends has errors of its own.
                with suppress(Exception):
                    self._resource.close()
                self._resource = None
                raise InstrumentError(f"{self.address}, at {command}: {error}") from error
