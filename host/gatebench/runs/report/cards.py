"""The boxes at the top of a report: how the run ended, and how the bench was left."""

from typing import Literal, NamedTuple

from ..events import WARNINGS, Event, Kind
from .history import Part


class Card(NamedTuple):
    tone: Literal["good", "doubt", "bad"]
    heading: str
    detail: str


_KILLED = Card("bad", "Cut short", "The run was killed, or is still going on. This is what it had saved.")


def cards_of(part: Part | None, has_supply: bool) -> list[Card]:
    """Return the cards of a run's last part. What has no record is shown as unknown, and never as safe."""
    cards = [_card(part.outcome) if part and part.outcome else _KILLED]
    for name in ["Supply", "Bus"] * has_supply + ["Drivers"]:
        unknown = Card("bad", f"{name}: unknown", "There is no record of turning off. Check the bench.")
        cards.append(_card(part.bench[name]) if part and name in part.bench else unknown)
    return cards


def _card(event: Event) -> Card:
    kind, heading = event.kind, event.kind.capitalize()
    if kind in (Kind.TRIPPED, Kind.FAILED, Kind.STOPPED) and event.step:
        heading += f" in step {event.step}"
    if kind in (Kind.TRIPPED, Kind.FAILED, *WARNINGS):
        return Card("bad", heading, event.detail)
    return Card("doubt" if kind in (Kind.STOPPED, Kind.SUPPLY_BY_HAND) else "good", heading, event.detail)
