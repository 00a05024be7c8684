"""Readings, their limits and their calibration."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    from gatebench.contract import Reading, SensorLimit

    from ..ports import Capture

    class AnySensor(Protocol):
        """What the bridge needs of a sensor. `sample` and `restart` run with the heap locked."""

        name: str
        table: Any
        problem: "str | None"  # why there is no reading
        limit: "SensorLimit | None"  # of two limits, the one that was last passed
        past_limit: bool
        points: "list[list[int]]"  # its calibration
        capture: Capture
        source: Any  # the capture that is frozen for its black box

        def restart(self, enabled: bool) -> None:
            """Take note that the drivers have just been enabled or disabled."""

        def sample(self) -> bool:
            """Take a sample. Return True if there is nothing in it for the bridge to judge."""

        def read(self) -> Reading: ...
