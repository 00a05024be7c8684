"""Fires a sweep's points from the gentlest up, and judges each before it goes on to the next."""

from dataclasses import dataclass

from ..errors import InputError
from .dry import dry_controller
from .errand import Errand
from .events import Kind
from .instruments import Scope
from .plan import ScopeSection, Sweep
from .points import Point, analyse_point, judge, load_points, point_folder, save_point
from .power import Power
from .schedule import Action
from .session import Ended, Session


@dataclass
class Sweeper:
    session: Session
    power: Power
    scope: Scope
    section: ScopeSection
    made_up: bool

    def run(self, action: Action, sweep: Sweep) -> str:
        """Fire each point that has not been finished, and say how many that was."""
        saved = [point for point in load_points(self.session.folder) if point.action == action.number]
        finished = {(point.bus_volts, point.current_amps) for point in saved if point.verdict == "ok"}
        for count, (volts, amps) in enumerate(sweep.points(), 1):
            if (volts, amps) in finished:
                continue
            point = self._fire(action, volts, amps)
            try:
                judge(point, analyse_point(point, self.session.folder, self.section, self.made_up), sweep)
            except InputError as error:
                point.reason = str(error)
            save_point(point, self.session.folder)
            where = f"{volts:g} V, {amps:g} A"
            self.session.log(Kind.POINT, f"{count}/{len(sweep.points())}: {where}: {_summary(point)}")
            if point.verdict != "ok":
                raise Ended(f"at {where}, {point.reason}")
        return f"every point, {len(finished)} of them from before" if finished else "every point"

    def _fire(self, action: Action, volts: float, amps: float) -> Point:
        session, scope, patience_s = self.session, self.scope, self.section.patience_s
        arguments, home = (
            action.at_point(volts, amps),
            point_folder(session.folder, action.number, volts, amps),
        )
        if any(home.glob("*")):  # This is the capture of an attempt that did not finish.
            aside = session.folder.points / f"before-part-{session.part}"
            aside.mkdir(exist_ok=True)
            home.rename(aside / home.name)
        home.mkdir(parents=True, exist_ok=True)
        self.power.bring_to(volts)
        while session.gd.status()[
            "cooldown_ms"
        ]:  # This comes first, so that the scope is armed only briefly.
            session.wait()
        expected = dry_controller(session.gd.board).double_pulse(**arguments)
        Errand("arming the scope", lambda: scope.arm(expected)).result(patience_s, session.poll)
        self.power.await_bus()  # The last shot drew on the bus, and a person may have taken minutes to arm.
        session.poll()
        shot = session.gd.double_pulse(**arguments)
        session.log(
            Kind.SHOT, f"{volts:g} V, {amps:g} A: {shot['first_ns']:g} ns, peaking at {shot['peak_amps']:g} A"
        )
        files = Errand("fetching from the scope", lambda: scope.fetch(home)).result(patience_s, session.poll)
        return Point(action.number, action.label, volts, amps, shot, [path.name for path in files])


def _summary(point: Point) -> str:
    figures = point.figures()
    named = {"Eon": ("eon_uj", "uJ"), "Eoff": ("eoff_uj", "uJ"), "overshoot": ("worst_overshoot_volts", "V")}
    words = [
        f"{name} {figures[key]:.4g} {unit}" for name, (key, unit) in named.items() if figures[key] is not None
    ]
    return ", ".join(words + [point.verdict] * (point.verdict != "ok"))
