"""Every supported controller."""

from .controllers import Controller
from .pico import PICO
from .stm32 import F446, G474

CONTROLLERS: dict[str, Controller] = {controller.name: controller for controller in (PICO, G474, F446)}
