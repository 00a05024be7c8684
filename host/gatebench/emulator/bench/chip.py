"""What the bench needs of a microcontroller's model. Each model's package has `make_chip(kernel, spec)`."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    from .cpu import Cpu
    from .flash import Flash
    from .signals import Level, Net

    class Pad(Protocol):
        net: Net

        @property
        def driven(self) -> bool: ...

        def connect(self, outside: "Level | None") -> None:
            """What the wiring does to the pad when the chip does not drive it. None leaves it floating."""

        def short(self, rail: "int | None") -> None:
            """Holds the pad at 0 or 1, whatever drives it. None ends that."""

    class Chip(Protocol):
        description: str  # os.uname().machine
        baud: int | None  # of its REPL, unless that is on USB
        cpu: Cpu
        flash: Flash
        modules: dict[str, Any]

        def pad(self, pin: Any) -> Pad: ...

        def time_flash(self) -> None:
            """The files are loaded; from now on writing takes time."""

        def soft_reset(self) -> None: ...

        def reset(self) -> None: ...
