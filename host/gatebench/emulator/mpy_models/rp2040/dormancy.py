"""A machine whose only effect is to fill a DMA ring needs no events once its pushes repeat.

The words that it would have pushed are delivered, exactly, when its channel's registers are read, and
when anything that it depends on changes. Firmware cannot know where a ring ends without such a read.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .dma import Dma
    from .interpreter import State

_LONGEST_CYCLE = 2048  # pushes


class Dormancy:
    drain: "tuple[Dma, int]"  # with the machine's DREQ

    def __init__(self) -> None:
        self.period_ps = 0  # of the cycle, or 0 while awake
        # Each push: when, its word, and the state after it. While dormant, just one cycle of them.
        self._pushes: list[tuple[int, int, State]] = []
        self._seen: dict[object, int] = {}
        self._words: list[int] = []
        self._delivered = 0  # pushes, counted from the first of `_pushes`

    def forget(self) -> None:
        if self._pushes:
            self.period_ps = 0
            self._pushes.clear()
            self._seen.clear()

    def note(self, ps: int, word: int, state: "State", phases: object) -> bool:
        """Takes a push that has been made. True if it closes a cycle, and the machine is now dormant."""
        if len(self._pushes) == _LONGEST_CYCLE:
            self.forget()
        pushes, key = self._pushes, (state[1:], phases)
        before = self._seen.get(key)
        self._seen[key] = len(pushes)
        pushes.append((ps, word, state))
        if before is None or self.drain[0].room(self.drain[1]) < len(pushes):
            return False
        self.period_ps, self._pushes = ps - pushes[before][0], pushes[before + 1 :]
        self._words = [push[1] for push in self._pushes]
        self._delivered = len(self._words)
        return True

    def longest_ps(self) -> int:
        """How long the channel can go on taking words."""
        return self.drain[0].room(self.drain[1]) // len(self._words) * self.period_ps

    def deliver(self, now_ps: int) -> None:
        if not self.period_ps:
            return
        pushes = self._pushes
        cycles = (now_ps - pushes[0][0]) // self.period_ps
        in_cycle_ps = now_ps - cycles * self.period_ps
        due = cycles * len(pushes) + len([None for push in pushes if push[0] <= in_cycle_ps])
        if due > self._delivered:
            self.drain[0].fill(self.drain[1], self._words, self._delivered, due - self._delivered)
            self._delivered = due

    def state(self) -> "State":
        """Just after the last push that was delivered."""
        cycles, index = divmod(self._delivered - 1, len(self._pushes))
        state = self._pushes[index][2]
        return (state[0] + cycles * self.period_ps,) + state[1:]
