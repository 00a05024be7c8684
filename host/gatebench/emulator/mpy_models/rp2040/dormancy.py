"""A machine whose only effect is to fill a DMA ring needs no events once its pushes repeat.

The words that it would have pushed are delivered, exactly, when its channel's registers are read, and
when anything that it depends on changes. Firmware cannot know where a ring ends without such a read.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .interpreter import State

_LONGEST_CYCLE = 2048  # pushes


class Dormancy:
    """Looks for a cycle in one machine's pushes, and then stands in for the machine."""

    # DMA sets these two, for the channel that drains the machine.
    ring_room: "Callable[[], int]"
    fill_ring: "Callable[[list[int], int, int], None]"

    def __init__(self) -> None:
        self.period_ps = 0  # the length of the cycle, or 0 while the machine is awake
        # Each push: when, its word, and the state after it. While dormant, just one cycle of them.
        self._pushes: list[tuple[int, int, State]] = []
        self._seen: dict[object, int] = {}  # the index of the push after which each state was last seen
        self._words: list[int] = []
        self._delivered = 0  # pushes, counted from the first of `_pushes`

    def forget(self) -> None:
        if self._pushes:
            self.period_ps = 0
            self._pushes.clear()
            self._seen.clear()

    def note(self, ps: int, word: int, state: "State", phases: object) -> bool:
        """Record a push. Returns True if it closes a cycle, and the machine is now dormant."""
        if len(self._pushes) == _LONGEST_CYCLE:
            self.forget()
        pushes, key = self._pushes, (state[1:], phases)
        before = self._seen.get(key)
        self._seen[key] = len(pushes)
        pushes.append((ps, word, state))
        if before is None or self.ring_room() < len(pushes):
            return False
        self.period_ps, self._pushes = ps - pushes[before][0], pushes[before + 1 :]
        self._words = [push[1] for push in self._pushes]
        self._delivered = len(self._words)
        return True

    def longest_ps(self) -> int:
        """How long the channel can go on taking words."""
        return self.ring_room() // len(self._words) * self.period_ps

    def deliver(self, now_ps: int) -> None:
        """Put in the ring each word that the dormant machine would have pushed by `now_ps`."""
        if not self.period_ps:
            return
        pushes = self._pushes
        cycles = (now_ps - pushes[0][0]) // self.period_ps
        in_cycle_ps = now_ps - cycles * self.period_ps
        due = cycles * len(pushes) + len([None for push in pushes if push[0] <= in_cycle_ps])
        if due > self._delivered:
            self.fill_ring(self._words, self._delivered, due - self._delivered)
            self._delivered = due

    def state(self) -> "State":
        """Returns the machine's state just after the last push that was delivered."""
        cycles, index = divmod(self._delivered - 1, len(self._pushes))
        state = self._pushes[index][2]
        return (state[0] + cycles * self.period_ps,) + state[1:]
