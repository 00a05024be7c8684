"""The opt-in policy that clears a driver's fault without a person. It never restarts switching."""

from time import ticks_diff, ticks_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gatebench.contract import RetryPolicy, RetryStatus

    from ..storage.log import TicksMs


class Retry:
    """Allows `count` attempts between manual resets, each after twice the wait of the last."""

    def __init__(self, policy: "RetryPolicy") -> None:
        self._count = policy["count"]
        self._backoff_ms = policy["backoff_ms"]
        self._used = 0
        self._since_ms: TicksMs | None = None

    def renew(self) -> None:
        self._used = 0
        self._since_ms = None

    def take(self) -> bool:
        """Return whether it is time to try clearing the latch. That uses up an attempt."""
        if self._used == self._count:
            return False
        if self._since_ms is None:
            self._since_ms = ticks_ms()
        if ticks_diff(ticks_ms(), self._since_ms) <= self._backoff_ms << self._used:
            return False
        self._used += 1
        self._since_ms = None
        return True

    def report(self, faulted: bool) -> "RetryStatus":
        left = self._count - self._used
        return {"left": left, "locked_out": faulted and not left}
