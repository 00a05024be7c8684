"""The reasons for which the bridge can trip, and what the log says of each."""

from micropython import const

DESAT = "desat"
UVLO = "uvlo"
ESTOP = "estop"
OVERCURRENT = "overcurrent"
STALL = "stall"
STARVED = "starved"
CLOCK = "clock"
LEASE = "lease"
SENSOR_LOST = "sensor_lost"

# Cause n is bit n in a set of causes. Those that come together are logged in this order: a stall is first,
# because it trips only a bridge that nothing else has tripped.
CAUSES = (
    STALL,
    DESAT,
    UVLO,
    ESTOP,
    CLOCK,
    STARVED,
    LEASE,
    SENSOR_LOST,
    "overtemperature",
    "overvoltage",
    OVERCURRENT,
)
RETRIABLE = const(0b110)  # DESAT and UVLO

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
