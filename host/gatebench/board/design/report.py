"""Runs every rule that applies to a board."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple, TypeVar

from ...errors import Refused
from ..limits import Bootstrap
from ..model import Board
from ..parts.described import Described
from ..parts.part import GateDriver
from ..parts.ucc280x import Ucc280x
from . import bootstrap, described, gate, heat, pins, sensors, supplies, timing, ucc280x
from .finding import Facts, Finding, Rule

_TABLES = ("supplies", "switch", "gate", "desat", "conditions", "bootstrap", "trip_lines")
T = TypeVar("T")


class Report(NamedTuple):
    findings: list[Finding]
    unused: list[str]  # facts that the file gives, and that no rule for this board reads

    @property
    def broken(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.status == "broken"]


def check(board: Board) -> Report:
    findings, used = [], {f"bootstrap.{key}" for key in Bootstrap.model_fields}
    for rule in _rules(board):
        facts = Facts(board)
        if finding := facts.judge(rule):
            findings.append(finding)
        used |= facts.used
    tables = {name: getattr(board, name) or () for name in _TABLES}
    given = [f"{name}.{key}" for name, table in tables.items() for key, value in table if value is not None]
    return Report(findings, [key for key in given if key not in used])


def refuse_if_broken(board: Board) -> None:
    if broken := check(board).broken:
        lines = [
            f"  {each.title} is {each.value_text} (limit {each.limit_text}): {each.remedy}" for each in broken
        ]
        raise Refused("\n".join([f"{board.name} breaks its design rules, so nothing was changed:", *lines]))


def _rules(board: Board) -> Iterator[Rule]:
    if driver := board.part_facts.capability(GateDriver):
        yield from _given(supplies.RULES + gate.RULES, lambda facts: facts.watch(driver))
        yield from _given(heat.RULES, lambda facts: gate.loss(facts, facts.watch(driver)))
        yield from _given(timing.RULES, lambda facts: facts.watch(driver))
        if board.bootstrap:
            yield from _given(bootstrap.RULES, lambda facts: facts.watch(driver))
        if isinstance(driver, Described):
            yield from _given(described.RULES, lambda facts: facts.watch(driver))
    elif pwm_controller := board.part_facts.capability(Ucc280x):
        yield from _given(ucc280x.RULES, lambda _: pwm_controller)
        yield from _given(heat.RULES, lambda facts: ucc280x.loss(facts, pwm_controller))
    yield from (pins.power_loss, pins.broken_wire, pins.healthy_level)
    for name in board.sensors:
        yield from (partial(rule, name=name) for rule in sensors.RULES)


def _given(
    rules: Iterable[Callable[[Facts, T], Finding | None]], subject: Callable[[Facts], T]
) -> list[Rule]:
    """Bind each rule to its second argument.

    `subject` runs anew for each rule, so that every rule records the facts that its subject lacks.
    """

    def bind(rule: Callable[[Facts, T], Finding | None]) -> Rule:
        return lambda facts: rule(facts, subject(facts))

    return [bind(rule) for rule in rules]
