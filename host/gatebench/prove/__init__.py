"""`gatebench prove`: a bare controller records its own pins, and the host judges the edges.

probes, survey            what the recorder can see, and whether the controller is bare
trial                     the temporary controller on the device
claims                    which experiments a board gets
waveforms, protections    the experiments, made of `requests` and weighed by a `judge`
report                    what was found
"""

from collections.abc import Callable, Collection
from typing import Any

from ..contract import DeviceTable
from ..device.link import Link, last_line
from ..device.session import Session
from ..errors import BadValue, DeviceError, GatebenchError, InputError, Refused, WrongFirmware
from .claims import Experiment, blind_spots, claims_for
from .judge import Judge
from .probes import Jumper, probes_for
from .report import Claim, Report
from .survey import survey
from .trial import Overrun, Trial

__all__ = ["Claim", "Jumper", "Report", "prove"]

_START = "import gatedrive; gd = gatedrive.start()"  # what the stock main.py does
_START_S = 60.0
_CUT_SHORT = "`gatebench prove` was cut short"


def prove(
    link: Link,
    make_bare: Callable[[DeviceTable, list[Jumper]], None],
    shots: int,
    only: Collection[str] = (),
    on_claim: Callable[[str], None] = lambda name: None,
) -> Report:
    """Try each claim, or those named in `only`, and leave the board as it was.

    `make_bare` must see to it that the drivers are unplugged and the jumpers fitted, or else raise.
    `on_claim` is told of each claim as its experiment begins.
    """
    session = _connect(link)
    table = session.hello["board"]
    trial = Trial(link, table, probes_for(table))
    _refuse_unknown(only, [claim.name for claim, _ in claims_for(trial, [], shots)])
    _refuse_if_enabled(session, table)
    make_bare(table, trial.probes.jumpers)
    before = _kept_state(session)
    try:
        link.unload()
        trial.load()
        report = _open_report(trial)
        trial.begin()
        for claim, experiment in claims_for(trial, survey(trial), shots):
            if not only or claim.name in only:
                on_claim(claim.name)
                report.claims.append(_try(trial, claim, experiment))
    finally:
        _restart(link)
    report.claims.append(_left_as_found(before, _kept_state(Session(link))))
    report.not_shown = blind_spots(trial)
    return report


def _connect(link: Link) -> Session:
    link.enter()
    try:
        return Session(link)
    except WrongFirmware as error:
        if _CUT_SHORT not in str(error):
            raise
    _restart(link)
    return Session(link)


def _restart(link: Link) -> None:
    """End any trial, and start the real controller. A user's main.py is not run, since it might arm."""
    try:
        link.enter(interrupt=True)
        link.unload()
        if traceback := link.run(_START, _START_S, _START_S)[1]:
            raise DeviceError(last_line(traceback))
    except GatebenchError as error:
        raise type(error)(f"{error}. The drivers stay disabled; reset the board before you use it") from error


def _refuse_unknown(asked: Collection[str], names: list[str]) -> None:
    for name in asked:
        if name not in names:
            raise InputError(f"this board has no claim named {name!r}; use one of: {', '.join(names)}")


def _refuse_if_enabled(session: Session, table: DeviceTable) -> None:
    status = session.call("status")
    if status["state"] in ("armed", "running") or any(
        status[name] == on for name, on in table["enables"].items()
    ):
        raise Refused("the drivers are enabled, so the bench may be in use; run `gatebench disarm` first")


def _kept_state(session: Session) -> dict[str, Any]:
    """Return all that must outlast a proof. Asking for the status also saves any unsaved fault."""
    status = session.call("status")
    return {
        "state": status["state"],
        "fault log": session.call("faults"),
        "latch": status["causes"],
        "calibration": status["calibration"],
    }


def _open_report(trial: Trial) -> Report:
    found, table, probes = trial.call("versions"), trial.table, trial.probes
    versions = found["chip"], found["runtime"], found["firmware"], f"{found['crc']:08x}"
    resolution_ns = round((probes.slack_ticks + 1) * probes.tick_ns, 3)
    jumpers = [jumper.text for jumper in probes.jumpers]
    return Report(table["name"], *versions, table["clock_mhz"], resolution_ns, jumpers)


def _try(trial: Trial, claim: Claim, experiment: Experiment) -> Claim:
    if claim.why_unchecked:
        return claim
    try:
        experiment(trial, Judge(claim, trial.table, trial.probes))
    except BadValue as error:
        claim.why_unchecked = f"the board's limits refuse the experiment: {error}"
    except Overrun as error:
        claim.doubts.append(str(error))
    except (Refused, DeviceError) as error:
        claim.problems.append(f"the firmware said: {error}")
    return claim


def _left_as_found(before: dict[str, Any], after: dict[str, Any]) -> Claim:
    changed = [name for name in before if before[name] != after[name]]
    measured = f"{after['state']}; " + (f"changed: {', '.join(changed)}" if changed else "nothing changed")
    problems = [f"the {name} was {before[name]}, and is now {after[name]}" for name in changed]
    return Claim("left as found", measured, "same log, latch and calibration", problems=problems)
