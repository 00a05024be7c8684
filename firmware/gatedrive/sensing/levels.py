"""A lower limit and warning levels, for the boards whose sensors have them."""

from .sensor import Sensor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gatebench.contract import Reading, SensorTable

    from ..ports import Capture


class SensorWithLevels(Sensor):
    """`limit` is whichever limit was passed last, so the bridge need not know that there can be two."""

    def __init__(self, table: "SensorTable", capture: "Capture") -> None:
        self._upper, self._lower = table["limit"], table.get("lower_limit")
        self._lower_bp = 0  # the last raw duty that is within the lower limit
        self._sure_lower_trip: float | None = None
        super().__init__(table, capture)
        self.limit = self._upper or self._lower

    def use(self, points: "list[list[int]]") -> None:
        super().use(points)
        if self._lower:
            self._lower_bp, self._sure_lower_trip = self._threshold(self._lower, -self.up)
            self._narrow(self._lower_bp, -self.up)

    def _is_past(self, raw_bp: int) -> bool:
        if self._lower and (self._lower_bp - raw_bp) * self.up > 0:
            self.limit = self._lower
            return True
        self.limit = self._upper or self._lower
        return super()._is_past(raw_bp)

    def read(self) -> "Reading":
        reading, table = super().read(), self.table
        if self._lower:
            reading["sure_lower_trip"] = self._sure_lower_trip
        value, limit = reading["value"], self.limit
        if value is None:
            return reading
        below, above = table.get("warn", (None, None))
        if limit and self.past_limit:  # A limit shows here too, since it does not trip in every state.
            reading["warning"] = limit["detail"]
        elif above is not None and value > above:
            reading["warning"] = f"{self.name} is over its warning level of {above} {table['unit']}"
        elif below is not None and value < below:
            reading["warning"] = f"{self.name} is under its warning level of {below} {table['unit']}"
        return reading
