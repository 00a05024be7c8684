"""Reaches an emulated device's `sim` over the link."""

import json
from collections.abc import Callable
from typing import Any

from ..errors import BadValue, GatebenchError
from .link import last_line
from .session import Session


class Sim:
    """An emulated device's `sim`: `gd.sim.desat("a_hi")`. Arguments and results are plain values."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_"):
            raise AttributeError(name)

        def call(*arguments: object, **keywords: object) -> Any:
            request = json.dumps([name, arguments, keywords])
            printed, error = self._session.run(f"print(sim._serve({request!r}))")
            if error:
                kind, _, message = last_line(error).partition(": ")
                raise BadValue(message) if kind == "ValueError" else GatebenchError(f"{kind}: {message}")
            if name in ("reboot", "soft_reset"):
                self._session.run("del _gb")  # A real restart forgets this name, and so ends the connection.
            return json.loads(printed.splitlines()[-1])

        return call
