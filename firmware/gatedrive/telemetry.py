"""Lets a host pull every sample. Captures already fill their rings; this adds when, and in what state.

A mark is 16-bit words: the uptime in ms, the state's code, and how many words each capture had written.
The host turns marks and words into samples, so the full rate costs the device almost nothing.
"""

from array import array
from binascii import b2a_base64

from micropython import const

from .changes import Changes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .bridge import Bridge

_MARKS = const(256)
_MARKS_IN_BATCH = const(48)
_SLACK_MARKS = const(16)  # The oldest marks are not sent: the tick may overwrite them during a copy.
_WORD = const(0xFFFF)
_COUNT = const(0xFFFFFFF)


class Telemetry:
    def __init__(self, bridge: "Bridge") -> None:
        self._bridge = bridge
        self._captures = [sensor.capture for sensor in bridge.sensors]
        self._stride = 2 + len(self._captures)
        self._marks = array("H", range(_MARKS * self._stride))
        self.newest = 0
        self.mark(0)
        self._changes = Changes()
        bridge.tell(self.mark, self._changes.irq_note)

    def mark(self, step: int = 1) -> None:
        """Record the time, the state and each capture's count. The tick calls this, with no heap."""
        bridge, marks, number = self._bridge, self._marks, self.newest + step & _COUNT
        at = number % _MARKS * self._stride
        marks[at] = bridge.log.lap_ms & _WORD
        marks[at + 1] = bridge.state_code()
        at += 2
        for capture in self._captures:
            marks[at] = capture.written & _WORD
            at += 1
        self.newest = number

    def batch(self, cursor: "int | None", change_cursor: "int | None") -> "list[bytes]":
        """Return the marks and words since mark `cursor`, or since the oldest kept. Nothing is consumed.

        The result is pieces of JSON, written by hand: `json.dumps` would hold the tick up for 4 us a byte.
        """
        newest, marks, stride = self.newest, self._marks, self._stride
        waiting = 0 if cursor is None else min(newest - cursor & _COUNT, _MARKS - _SLACK_MARKS)
        first, count = newest - waiting, min(waiting, _MARKS_IN_BATCH)
        start, end = first % _MARKS * stride, (first + count) % _MARKS * stride
        head = f'{{"cursor":{first + count & _COUNT},"more":{int(count < waiting)},"marks":"'
        pieces = [head.encode(), _cut(memoryview(marks), start, (count + 1) * stride), b'","rings":[']
        before = None
        for column, capture in enumerate(self._captures, 2):
            ring, stop = capture.ring, marks[end + column]
            if ring is before:
                pieces.append(b",null")  # This sensor shares the ring of the sensor before it.
                continue
            words = min(stop - marks[start + column] & _WORD, len(ring))
            pieces += b',["' if before else b'["', _cut(ring, (stop - words) % len(ring), words)
            # The count is read after the copy, so that the host can tell which words were overwritten.
            pieces.append(f'",{capture.count() & _WORD}]'.encode())
            before = ring
        log = self._bridge.log
        pieces.append(f'],"uptime_ms":{log.uptime_ms()}'.encode())
        return pieces + self._changes.since(change_cursor, log.now_ms()) + [b"}"]


def _cut(ring: memoryview, start: int, count: int) -> bytes:
    wrapped = max(0, start + count - len(ring))
    return b2a_base64(bytes(ring[start : start + count]) + bytes(ring[:wrapped]), newline=False)
