"""Runs a plan from its check to its end.

The run has a thread of its own, and the caller's only waits. Ctrl-C therefore never lands in the middle of
turning a supply off: it stops the gates, and asks the run to end.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from ..device.api import Bridge
from ..device.telemetry import Sample
from ..errors import GatebenchError, Refused
from ..modes import DESAT_VERDICTS, Mode
from .check import check_plan
from .ending import Ending
from .events import Kind
from .folder import RunFolder
from .hold import hold
from .instruments import Scope, Supply, scope_for, supply_for
from .plan import Plan
from .plan_file import PlanFile
from .power import Power
from .rehearsal import Stage
from .resume import resumption
from .schedule import Action, actions, describe_achieved
from .session import POLL_S, Ended, Listener, Session
from .sweep import Sweeper

_UNWATCHED_S = 60


class Result(NamedTuple):
    outcome: Kind  # finished, tripped, stopped or failed
    reason: str
    warnings: list[str]  # each doubt about how the bench was left


def run_plan(
    file: PlanFile,
    gd: Bridge,
    folder: str | Path,
    *,
    resume: bool = False,
    supply: Supply | None = None,
    scope: Scope | None = None,
    stage: Stage | None = None,
    listener: Listener | None = None,
) -> Result:
    """Check a plan, run it into `folder`, and leave the bench off.

    `supply` and `scope` take the place of the kinds that the plan names, and `stage` makes it a rehearsal.
    An error is raised only before anything is switched. After that, the result says how the run ended.
    """
    plan, files = file.plan, RunFolder(folder)
    _require_idle(gd)
    check_plan(file, gd.board)
    part, done = 1, 0
    if resume:
        files.check_same(plan, gd.board, gd.emulated, made_up=stage is not None)
        part, done = resumption(files, plan, gd.board)
    if plan.supply:
        supply = supply or stage or supply_for(plan.supply)
    if plan.scope:
        scope = scope or stage or scope_for(plan.scope, file.path.parent)
    if not resume:
        files.create(file, gd.board, gd.emulated, made_up=stage is not None)
    session = Session(gd, files, part, listener or Listener())
    run = _Run(session, plan, done, stage)
    if plan.supply and supply:
        run.power = Power(session, supply, plan.supply)
    if plan.scope and scope and run.power:
        run.sweeper = Sweeper(session, run.power, scope, plan.scope, made_up=stage is not None)
    return run.complete()


def _require_idle(gd: Bridge) -> None:
    if gd.old_firmware:
        raise Refused("this board's firmware is too old to run a plan; run `gatebench flash BOARD` again")
    if gd.stopped_by:
        raise Refused(f"the bridge was stopped by {gd.stopped_by}; run this again, or call gd.resume()")
    status = gd.status()
    if fault := status["fault"]:
        raise Refused(f"tripped on {fault['cause']}: {fault['detail']}. Fix that, then run `gatebench reset`")
    if status["state"] == "running":
        raise Refused("the board is switching; run `gatebench stop` first")


@contextmanager
def _sigterm_as_ctrl_c() -> Iterator[None]:
    """Keep SIGTERM from ending the process with the supply on, unless the program handles it itself."""
    with ExitStack() as stack:
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, signal.SIG_DFL)
        yield


class _Run:
    def __init__(self, session: Session, plan: Plan, done: int, stage: Stage | None) -> None:
        self._session, self._plan, self._done, self._stage = session, plan, done, stage
        self.power: Power | None = None
        self.sweeper: Sweeper | None = None
        self._result = Result(Kind.FAILED, "the run's thread ended unexpectedly", [])

    def complete(self) -> Result:
        """Run on another thread, and wait here for the end."""
        watched, over = threading.Event(), threading.Event()

        def begin() -> None:
            if watched.wait(_UNWATCHED_S):  # Nothing is armed until this thread is ready for Ctrl-C.
                self._main(over)

        threading.Thread(target=begin, name="gatebench run").start()
        interrupted = False
        with _sigterm_as_ctrl_c():
            while not over.is_set():
                try:
                    if interrupted:
                        with suppress(GatebenchError):  # This also cuts short a burst or a cool-down.
                            self._session.gd.stop_for("Ctrl-C or a signal", disarm=True)
                    watched.set()
                    while not over.wait(POLL_S):  # On Windows, an endless wait would not see Ctrl-C.
                        pass
                except KeyboardInterrupt:
                    interrupted = True
        return self._result

    def _main(self, over: threading.Event) -> None:
        ending = Ending(self._session, self.power)
        with ExitStack() as stack:
            stack.callback(over.set)
            recording = stack.enter_context(ExitStack())
            try:
                self._start(recording)
                end = self._play()
            except BaseException as error:
                end = self._explain(error)
            finally:
                ending.make_safe()
            try:
                ending.note(end.outcome, str(end))
            finally:
                ending.finish()
            self._result = Result(end.outcome, str(end), ending.warnings)
            with suppress(GatebenchError, OSError):  # A recording's failure has ended the run already.
                recording.close()

    def _start(self, stack: ExitStack) -> None:
        session, gd = self._session, self._session.gd

        def note_time(samples: list[Sample]) -> None:
            if samples:
                session.set_clock(samples[-1].time_s)

        def check_recording() -> None:
            if recording.error:
                raise Ended(f"the recording failed: {recording.error}")

        session.set_clock(gd.telemetry().now_s)
        interval_s = self._plan.record.interval_seconds or None
        path = session.folder.samples(session.part)
        recording = stack.enter_context(gd.record(path, interval_s=interval_s, on_samples=note_time))
        session.checks.append(check_recording)
        if self._stage:
            session.checks.append(self._stage.warm)
        session.log(Kind.START, f"{gd.board['name']} on {gd.port}" + f", {self._stage}" * bool(self._stage))
        session.end_if_halted(gd.status())
        gd.arm()

    def _play(self) -> Ended:
        session = self._session
        for action in actions(self._plan, session.gd.board):
            if action.number <= self._done:
                continue
            session.poll()
            session.action = action
            if not action.joins:
                session.stop_switching()
            session.log(Kind.STEP, str(action))
            session.log(Kind.DONE, self._perform(action))
        return Ended("every step was run", Kind.FINISHED)

    def _perform(self, action: Action) -> str:
        """Carry out one action, and return how it ended."""
        session, step = self._session, action.step
        if step.sweep and self.sweeper:
            return self.sweeper.run(action, step.sweep)
        if self.power:
            self.power.bring_to(action.supply_volts)
        news = self._call(step.mode, action) if step.mode else ""
        if not step.seconds:
            return news
        speed, watch = self._stage.speed if self._stage else 1, self.power.keep_watch if self.power else None
        as_planned, news = hold(session, step.seconds, step.until, speed, watch)
        if not as_planned and step.until and step.until.or_else == "end":
            if not self._stage:
                raise Ended(news)
            news += "; a real run would end here"
        return news

    def _call(self, mode: Mode, action: Action) -> str:
        session = self._session
        if mode.kind == "check":
            findings = session.gd.selftest()["findings"]
            if found := [f"{each['signal']}: {each['problem']}; {each['remedy']}" for each in findings]:
                raise Ended(f"the self-test found: {'. '.join(found)}")
            return "the self-test found nothing"
        achieved = getattr(session.gd, mode.name)(**action.arguments)
        session.switching = mode.kind == "continuous"
        session.log(Kind.ACHIEVED, describe_achieved(achieved))
        if achieved.get("flt_fell") is False:
            raise Ended(DESAT_VERDICTS[False])
        return DESAT_VERDICTS[True] if achieved.get("flt_fell") else ""

    def _explain(self, error: BaseException) -> Ended:
        """Return why the run ended. A trip or a stop outranks the refusal that it caused."""
        if isinstance(error, Refused | Ended):
            try:
                self._session.end_if_halted(self._session.gd.status())
            except Ended as halt:
                return halt
            except GatebenchError:
                pass  # The link has gone too, which the disarm will report.
        if isinstance(error, Ended):
            return error
        return Ended(str(error) if isinstance(error, GatebenchError | OSError) else repr(error))
