"""The supported parts. Each family's module holds its data-sheet figures and its wiring to a controller.

To add a relative of a known part, add its record to that module's `PARTS`.
"""

from . import ucc280x, ucc20225, ucc21220, ucc21756, ucc27524
from .part import Corner, Part

PARTS: dict[str, Part] = {
    part.name: part for family in (ucc21756, ucc21220, ucc20225, ucc27524, ucc280x) for part in family.PARTS
}

__all__ = ["PARTS", "Corner", "Part"]
