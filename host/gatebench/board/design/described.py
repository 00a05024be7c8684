"""Rules that say how much of a described driver rests on its own data sheet."""

from ..parts.described import Described
from .finding import Facts, Finding


def borrowed(facts: Facts, part: Described) -> Finding | None:
    if not part.like:
        return None
    return Finding(
        "borrowed",
        f"figures borrowed from the {part.like}",
        "",
        "",
        len(part.borrowed),
        high=0,
        remedy=f'give the {part.name}\'s own in [datasheet], or "unknown": {", ".join(part.borrowed)}',
        advisory=True,
    )


def rated_frequency(facts: Facts, part: Described) -> Finding:
    """Show the driver's top frequency. The board does not load with a limit over a known one."""
    limit_hz, rated = facts.board.limits.max_freq_hz, part.max_freq_hz
    return Finding(
        "rated_frequency", "driver's rated frequency", "Hz", rated.section, limit_hz, high=rated.max
    )


RULES = (rated_frequency, borrowed)
