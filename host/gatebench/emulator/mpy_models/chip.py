"""What the bench needs of a microcontroller's model. Each model's package has `make_chip(kernel, spec)`."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    from .cpu import Cpu
    from .flash import Flash
    from .pad import WiredPad

    class Chip(Protocol):
        description: str  # os.uname().machine
        baud: int | None  # of the REPL's UART; None if the REPL is on USB
        busy_us: int  # A `time.sleep_us` up to this long is a busy loop in C, so callbacks wait.
        cpu: Cpu
        flash: Flash
        modules: dict[str, Any]

        def pad(self, pin: Any) -> WiredPad: ...

        def time_flash(self) -> None:
            """Make flash writes take time from now on. It is called once the files have been loaded."""

        def soft_reset(self) -> None: ...

        def reset(self) -> None: ...
