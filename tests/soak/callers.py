"""The places that a call can come from."""

import sys

PROMPT = "prompt"  # or the main program
HOST = "host"
TIMER = "timer"
WITH = "with"  # the stop at the end of a `with gd:` block

_CONNECTION = 7  # the host's number


def attempt(function, *args, **keywords):
    """Returns None and the result, or the name of the error and its text."""
    try:
        return None, function(*args, **keywords)
    except (Exception, KeyboardInterrupt) as error:
        return type(error).__name__, str(error)


class Callers:
    def __init__(self, sim, writes):
        self._sim, self._writes = sim, writes
        self.cpu, self.time, self.machine = sim._chip.cpu, sim._runtime.time, sys.modules["machine"]
        self.find_gd()

    def find_gd(self):
        """Call after each restart. It runs main.py if the restart did not."""
        self.gd = self._sim._runtime.namespace.get("gd") or __import__("main").gd

    def call(self, caller, name, arguments, cuts):
        """Returns what `attempt` does. `cuts` is as for `Writes.plan`."""
        if caller == HOST:
            # `serve` only adds the framing, and prints the reply where it cannot be read back.
            answer = __import__("gatedrive.remote", None, None, ["*"]).answer
            error, reply = self._with_cuts(cuts, answer, _CONNECTION, name, arguments)
            return (error, reply) if error else reply
        if caller == WITH:
            return self._with_cuts(cuts, self._leave_block)
        if caller == TIMER:
            return self._in_timer(lambda: self._with_cuts(cuts, getattr(self.gd, name), **arguments))
        return self._with_cuts(cuts, getattr(self.gd, name), **arguments)

    def interrupt(self, handler, afterwards):
        """Raises a hard interrupt. `handler` runs as a user's would, and `afterwards` as the bench's own."""
        self.cpu.interrupt(lambda: (self.cpu.dispatch(handler, None, True), afterwards()))

    def _leave_block(self):
        with self.gd:
            pass

    def _with_cuts(self, cuts, function, *args, **keywords):
        self._writes.plan(cuts)
        outcome = attempt(function, *args, **keywords)
        self._writes.plan({})
        return outcome

    def _in_timer(self, action):
        outcomes, timer = [], self.machine.Timer
        timer(-1, mode=timer.ONE_SHOT, freq=10_000, callback=lambda _: outcomes.append(action()), hard=False)
        while not outcomes:
            attempt(self.time.sleep_ms, 0.05)  # A Ctrl-C that the callback left behind lands here.
        return outcomes[0]
