"""The board file's optional tables. A fact that is left out is None, and its rules are not checked."""

from typing import Annotated

from pydantic import Field

from ..schema import Table


class Switch(Table):
    """One power transistor, from its own data sheet."""

    withstand_us: Annotated[float, Field(ge=0.01, le=100)] | None = None  # in a short circuit
