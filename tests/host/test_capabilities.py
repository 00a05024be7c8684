"""A part has a capability when it states its figures. The expected sets follow the data sheets."""

from dataclasses import fields, make_dataclass, replace

import pytest

from gatebench.board import load_board
from gatebench.board.design.report import check
from gatebench.board.parts import PARTS
from gatebench.board.parts.capabilities import (
    AnalogueInput,
    DesatProtection,
    OwnDeadTime,
    PowerUp,
    ReadyOutput,
)
from gatebench.board.parts.part import Driver, GateDriver
from gatebench.board.parts.ucc280x import Ucc280x
from gatebench.board.parts.ucc21756 import UCC21756
from gatebench.board.wiring import notes
from gatebench.capture.spec import spec_for

KINDS = (GateDriver, PowerUp, OwnDeadTime, DesatProtection, ReadyOutput, AnalogueInput, Ucc280x)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("UCC21756-Q1", {GateDriver, PowerUp, DesatProtection, ReadyOutput, AnalogueInput}),
        ("UCC21220", {GateDriver, PowerUp}),
        ("UCC21220A", {GateDriver, PowerUp}),
        ("UCC20225", {GateDriver, PowerUp, OwnDeadTime}),
        ("UCC27524A1-Q1", {GateDriver}),
        *((f"UCC280{digit}", {Ucc280x}) for digit in range(6)),
    ],
)
def test_a_part_has_the_capabilities_of_its_data_sheet(name, expected):
    assert {kind for kind in KINDS if PARTS[name].capability(kind)} == expected


def test_a_part_that_lacks_one_figure_loses_that_capability_alone():
    part = replace(UCC21756, apwm_freq_hz=None)
    assert part.capability(AnalogueInput) is None
    assert part.capability(DesatProtection).mute_ns.max == 1_000_000


def test_a_part_of_an_unknown_class_gets_every_rule_and_note_that_its_figures_earn(monkeypatch):
    def answers():
        board = load_board("pico-ucc21756")
        return [each.as_json() for each in check(board).findings], notes(board), spec_for(board)

    shipped = answers()
    figures = {field.name: getattr(UCC21756, field.name) for field in fields(UCC21756)}
    own = figures.keys() - {field.name for field in fields(GateDriver)}
    wiring = {
        "topologies": ("half-bridge",),
        "scheme": lambda _, topology, __: UCC21756.scheme(topology, Driver()),
    }
    stranger = make_dataclass("Stranger", sorted(own), bases=(GateDriver,), namespace=wiring, frozen=True)
    monkeypatch.setitem(PARTS, UCC21756.name, stranger(**figures))
    assert answers() == shipped
