"""Records in the background, so that a script's slow calls cost no sample."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from ..errors import DeviceError, LineNoise
from .recorder import Recorder
from .telemetry import Sample, Stream

_POLL_S = 0.05
_log = logging.getLogger("gatebench")


class Recording:
    """A recording that is under way, from `gd.record`. It ends with its `with` block, or the connection."""

    def __init__(
        self, stream: Stream, recorder: Recorder, on_samples: Callable[[list[Sample]], object] | None
    ) -> None:
        self.latest: Sample | None = None
        self.error: Exception | None = None  # Why it ended early, such as a full disk. `close` raises this.
        self._stream, self._recorder, self._on_samples = stream, recorder, on_samples
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._run, name="gatebench recording", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failed: object, *_: object) -> None:
        if failed:
            self.end()  # The first error is the one to raise.
        else:
            self.close()

    @property
    def rows(self) -> int:
        """How many rows have been written."""
        return self._recorder.rows

    @property
    def lost(self) -> int:
        """How many samples the device had dropped before they could be fetched."""
        return self._stream.lost

    def end(self) -> None:
        """Fetch the last samples, and close the file."""
        self._ending.set()
        if threading.current_thread() is not self._thread:
            self._thread.join()

    def close(self) -> None:
        """Do what `end` does, and then raise whatever ended the recording early."""
        self.end()
        if self.error:
            raise self.error

    def _run(self) -> None:
        try:
            with self._recorder:
                while not self._ending.wait(_POLL_S):
                    self._poll()
                self._poll()
        except Exception as error:
            self.error = error
            _log.error("The recording has ended: %s", error)

    def _poll(self) -> None:
        with suppress(LineNoise, DeviceError):  # The next poll fetches those samples, or counts them as lost.
            if samples := self._stream.poll():
                self._recorder.write(samples)
                self.latest = samples[-1]
                if self._on_samples:
                    self._on_samples(samples)
