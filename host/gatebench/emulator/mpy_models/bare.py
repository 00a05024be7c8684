"""A controller that has been lifted off the bench, as `gatebench prove` needs it, and its jumpers."""

from .pad import WiredPad

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .chip import Chip
    from .kernel import Kernel
    from .rig import Rig


class _Socket(WiredPad):
    """The bench's end of a wire, where a pad of the controller used to be."""

    def update(self) -> None:
        pass


def lift(rig: "Rig", chip: "Chip") -> "dict[str, WiredPad]":
    """Part every pad from its wire and its resistors, and return the pads. The monitor still watches them."""
    pads: dict[str, WiredPad] = dict(rig.pads)
    rig.unplugged.update(pads)
    rig.pads.update({signal: _Socket(rig.kernel, None) for signal in pads})
    rig.rewire()
    for pad in pads.values():
        pad.connect(None)
    if bank := getattr(chip, "pads_bank", None):  # An RP2350's inputs leak, now that no resistor holds them.
        bank.grounded = []
        bank.enable_inputs(True)
    return pads


class Jumper:
    """A wire from a signal's pad to a spare one. The spare pad follows, except while the chip drives it."""

    def __init__(self, kernel: "Kernel", signal: WiredPad, spare: WiredPad) -> None:
        self._kernel = kernel
        self._signal, self._spare = signal, spare
        signal.net.watchers.append(self._follow)
        spare.net.watchers.append(self._lead)
        self._follow()

    def _follow(self) -> None:
        self._kernel.steered = False  # No fingerprint holds the spare pad's level.
        if not self._spare.driven:
            self._spare.connect(self._signal.net.level)

    def _lead(self) -> None:
        self._signal.connect(self._spare.net.level if self._spare.driven else None)
        self._follow()
