"""The gap at the outputs of a two-input driver that has a dead-time resistor of its own."""

from .. import target

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gatebench.contract import Waveform


def report_driver_gap(report: "Waveform") -> None:
    """Add the gap that results to `report`. Each is the longer of the controller's and the resistor's."""
    if "deadtime_ns" in report:
        least_ns, typical_ns, most_ns = target.DRIVER_GAP_NS
        own_ns = report["deadtime_ns"]
        longer_ns = max(report.get("deadtime_high_ns", own_ns), report.get("deadtime_low_ns", own_ns))
        report["out_deadtime_ns"] = max(own_ns, typical_ns)
        report["deadtime_min_ns"] = max(own_ns, least_ns)
        report["deadtime_max_ns"] = max(longer_ns, most_ns)
