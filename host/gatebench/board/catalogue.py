"""Every supported controller."""

from .controllers import Controller
from .pico import PICO

CONTROLLERS: dict[str, Controller] = {controller.name: controller for controller in (PICO,)}
