"""Pulls batches from the device, and turns them into samples in device time.

Each tick of the firmware leaves a mark: the time, the state, and how far each capture ring had got.
The words between two marks are shared evenly among the samples between them.
"""

import struct
import time
from base64 import b64decode
from collections import deque
from collections.abc import Callable, Iterator
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, get_args

from ..contract import DeviceTable, RingLayout, SampleBatch, State
from ..errors import DeviceError
from .decode import Decoder, Value
from .points import Point, Points

_WRAP = 1 << 16  # A mark's times and counts are 16 bits wide.
_ENABLED = 4  # This bit of a mark's flags is set while the drivers are enabled. The bits below are the state.
_POLL_S = 0.05
_KEPT_PAUSES = 100
_MOST_BATCHES = 8  # A poll ends after this many, since a slow line might never catch up.
_LONGEST_TICK_MS = 10_000  # Samples across a longer stall are dropped: a ring's count may have wrapped.


class _SampleFields(NamedTuple):
    time_s: float  # since the device started
    state: State
    values: dict[str, Value]
    lost: int  # how many samples are missing just before this one


class Sample(_SampleFields):
    """The state and each sensor's value at one time.

    `point` says what the bridge was doing. It is not in the tuple, which programs may unpack as four values.
    """

    point: Point = Point()


class _Ring:
    """One sensor's words in a batch. They end at the last mark, and the oldest may have been overwritten."""

    def __init__(self, decoder: Decoder, text: str, count_after: int, last_count: int) -> None:
        self._words = [word for (word,) in struct.iter_unpack("<" + decoder.words.typecode, b64decode(text))]
        self._last_count = last_count
        self._intact = min(len(self._words), decoder.ring_words - (count_after - last_count) % _WRAP)

    def share(self, start_count: int, end_count: int, index: int, shares: int) -> list[int] | None:
        """Split the words between two marks' counts into `shares` equal parts, and return part `index`.

        Return None if those words were overwritten, or there are none.
        """
        words = (end_count - start_count) % _WRAP
        first = index * words // shares
        last = max((index + 1) * words // shares, first + 1)  # A slow input's word spans several samples.
        back = (self._last_count - start_count) % _WRAP - first
        if not (words and 0 < back <= self._intact):
            return None
        return self._words[len(self._words) - back :][: last - first]


class Stream:
    """The device's samples, in order.

    Iterate over it, or call `poll` five times a second: the device keeps less than a second of them.
    """

    def __init__(
        self,
        board: DeviceTable,
        captures: Callable[[], list[RingLayout]],
        fetch: Callable[[int | None], SampleBatch],
        points: Points | None = None,
    ) -> None:
        """`fetch` takes the cursor of the marks. It also sends the cursor of `points`, if there is one."""
        self._points = points or Points()
        self.period_ms: int = board["sample_ms"]
        self.units: dict[str, str] = {sensor["name"]: sensor["unit"] for sensor in board["sensors"]}
        self.lost = 0
        # The time of each recent sample before which the device itself took none, as against a slow reader.
        self.resumed_s: deque[float] = deque(maxlen=_KEPT_PAUSES)
        self._board = board
        self._captures = captures
        self._fetch = fetch
        self._decoded_with: list[RingLayout] | None = None
        self._decoders: dict[str, Decoder] = {}
        self._fetched: list[Sample] = []  # If a poll fails part way, its samples wait here for the next.
        self._renew_decoders()
        batch = fetch(None)
        self._points.take(batch.get("changes"), batch["uptime_ms"])
        self._cursor: int = batch["cursor"]
        self._last_ms = self._marks(batch)[0][0]
        self.start_s = self._last_ms / 1000  # The first sample is one period later.
        self.now_s = self.start_s  # the device's time at the last poll, even if that gave no samples

    def __iter__(self) -> Iterator[Sample]:
        while True:
            time.sleep(_POLL_S)
            yield from self.poll()

    def poll(self) -> list[Sample]:
        """Return the samples taken since the last call."""
        self._renew_decoders()
        for _ in range(_MOST_BATCHES):
            batch = self._fetch(self._cursor)
            self._cursor = batch["cursor"]
            try:
                self._points.take(batch.get("changes"), batch["uptime_ms"])
                self._fetched += self._samples(batch)
            except (LookupError, TypeError, ValueError, struct.error) as error:
                raise DeviceError(
                    "the device's telemetry makes no sense; run `gatebench flash BOARD`"
                ) from error
            if not batch["more"]:
                break
        samples, self._fetched = self._fetched, []
        return samples

    def _renew_decoders(self) -> None:
        captures = self._captures()
        if captures is not self._decoded_with:  # A calibration has changed the list.
            self._decoded_with = captures
            self._decoders = {
                table["name"]: Decoder(self._board, table, capture)
                for table, capture in zip(self._board["sensors"], captures, strict=True)
            }

    def _marks(self, batch: SampleBatch) -> list[tuple[int, ...]]:
        """Return each mark as its uptime in ms, its flags, and each ring's count of words."""
        now_ms = batch["uptime_ms"]
        rows = struct.iter_unpack(f"<{2 + len(self.units)}H", b64decode(batch["marks"]))
        return [(now_ms - (now_ms - ms) % _WRAP, *rest) for ms, *rest in rows]

    def _samples(self, batch: SampleBatch) -> Iterator[Sample]:
        marks = self._marks(batch)
        # A sensor that shares the ring of the one before has no copy of its own.
        copies: Iterator[Any] = accumulate(batch["rings"], lambda before, copy: copy or before)
        rings = [
            _Ring(decoder, text, count_after, last_count)
            for decoder, (text, count_after), last_count in zip(
                self._decoders.values(), copies, marks[-1][2:], strict=True
            )
        ]
        for (start_ms, flags, *starts), (end_ms, end_flags, *ends) in pairwise(marks):
            if end_ms - start_ms > _LONGEST_TICK_MS:
                continue
            times_ms = range(start_ms + 1, end_ms + 1)
            if self.period_ms > 1:  # Each word is one sample, and the last was taken at the mark.
                words = min(
                    ((end - start) % _WRAP for start, end in zip(starts, ends, strict=True)), default=1
                )
                times_ms = range(end_ms - (words - 1) * self.period_ms, end_ms + 1, self.period_ms)
                if times_ms and times_ms[0] - start_ms >= 2 * self.period_ms:
                    self.resumed_s.append(times_ms[0] / 1000)
            state = get_args(State)[(flags if self.period_ms == 1 else end_flags) % _ENABLED]
            enabled = bool(flags & end_flags & _ENABLED)
            for index, ms in enumerate(times_ms):
                shares = [
                    ring.share(start, end, index, len(times_ms))
                    for ring, start, end in zip(rings, starts, ends, strict=True)
                ]
                if None in shares or ms <= self._last_ms:
                    continue
                lost = max(0, (ms - self._last_ms) // self.period_ms - 1)
                self.lost, self._last_ms = self.lost + lost, ms
                values = {
                    name: decoder.value(words or [], enabled)
                    for (name, decoder), words in zip(self._decoders.items(), shares, strict=True)
                }
                sample = Sample(ms / 1000, state, values, lost)
                sample.point = self._points.at(ms, state)
                yield sample
        self.now_s = marks[-1][0] / 1000
