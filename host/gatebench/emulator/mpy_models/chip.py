"""What the bench needs of a microcontroller's model. Each model's package has `make_chip(kernel, spec)`."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    from .cpu import Cpu
    from .flash import Flash
    from .pad import WiredPad

    class Chip(Protocol):
        description: str  # os.uname().machine
        baud: int | None  # of its REPL, unless that is on USB
        busy_us: int  # a `time.sleep_us` up to this is a busy loop in C, so callbacks wait
        cpu: Cpu
        flash: Flash
        modules: dict[str, Any]

        def pad(self, pin: Any) -> WiredPad: ...

        def time_flash(self) -> None:
            """The files are loaded; from now on writing takes time."""

        def soft_reset(self) -> None: ...

        def reset(self) -> None: ...
