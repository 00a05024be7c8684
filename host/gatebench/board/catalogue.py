"""Every supported controller."""

import re

from .controllers import Controller
from .pico import PICO, PICO_W, RP2040, Pico
from .rp2350 import PICO2, PICO2_W, RP2350
from .stm32 import F446, G474

CONTROLLERS: dict[str, Controller] = {
    controller.name: controller for controller in (PICO, PICO_W, RP2040, PICO2, PICO2_W, RP2350, G474, F446)
}


def controller_name(text: str) -> str:
    """Return the name that `text` spells, whatever its case, spaces and hyphens, or else `text` itself."""
    names = {name.replace("-", ""): name for name in CONTROLLERS}
    return names.get(re.sub("[-_ ]", "", text.lower()), text)


def controller_for(machine: str) -> Controller | None:
    """Return the controller that suits a board best, from its `os.uname().machine`."""
    board_name = machine.partition(" with ")[0]
    suited = [controller for controller in CONTROLLERS.values() if controller.runs_on(machine)]
    picos = {pico.machine: pico for pico in suited if isinstance(pico, Pico)}
    return picos.get(board_name, suited[-1] if suited else None)  # Each chip's general one is its last.
