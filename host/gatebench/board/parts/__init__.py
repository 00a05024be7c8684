"""One module for each family: its data-sheet figures, and how it is wired to a controller."""

from . import ucc280x, ucc20225, ucc21220, ucc21756, ucc27524
from .part import Corner, Part

PARTS: dict[str, Part] = {
    part.name: part for family in (ucc21756, ucc21220, ucc20225, ucc27524, ucc280x) for part in family.PARTS
}

__all__ = ["PARTS", "Corner", "Part"]
