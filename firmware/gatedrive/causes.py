"""The reasons for which the bridge can trip, and what the log says of each."""

DESAT = "desat"
UVLO = "uvlo"
DRIVER = "driver"  # FLT and RDY on one line
ESTOP = "estop"
OVERCURRENT = "overcurrent"
STALL = "stall"
STARVED = "starved"
CLOCK = "clock"
LEASE = "lease"
SENSOR_LOST = "sensor_lost"

# Cause n is bit n in a set of causes. Those that come together are logged in this order: a stall is first,
# because it trips only a bridge that nothing else has tripped. A board's `more_causes` follow them.
CAUSES = (
    STALL,
    DESAT,
    UVLO,
    DRIVER,
    ESTOP,
    CLOCK,
    STARVED,
    LEASE,
    SENSOR_LOST,
    "overtemperature",
    "overvoltage",
    OVERCURRENT,
)
SUPPLY_CAUSES = UVLO, DRIVER  # Each of these lines also trips while a driver has no power.

DETAIL = {
    DESAT: "FLT went low: a driver saw a short circuit, or the FLT wire is off",
    UVLO: "RDY or REF went low: a driver supply is missing or too low, or that wire is off",
    ESTOP: "the emergency stop is open, or its wire is off",
    OVERCURRENT: "OUT stopped switching: an overcurrent hiccup, no load at all, or the OUT wire is off",
    STALL: "the interpreter stalled, so hardware stopped the switching",
    STARVED: "DMA stopped feeding the gates, so they went off; leave the firmware's channels alone",
    CLOCK: "machine.freq() was changed, which rescales every dead time",
    LEASE: "the lease ran out: the link to the host was lost, or nobody called gd.keepalive()",
}


def is_flt(cause: str) -> bool:
    """Return whether `cause` is FLT's. One driver's own FLT has its gate's name added, as in `desat_a_hi`."""
    return cause.startswith(DESAT)
