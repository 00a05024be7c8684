import os
from pathlib import Path

import pytest
from harness import RP2_VARIANTS
from variants import Variant

_VARIABLES = {
    "pico": "PICO_UF2",
    "pico-w": "PICO_W_UF2",
    "pico2": "PICO2_UF2",
    "g474": "G474_HEX",
    "f446": "F446_HEX",
}


@pytest.fixture(scope="session")
def image():
    return _image("pico")


@pytest.fixture(scope="module", params=RP2_VARIANTS)
def variant(request, tmp_path_factory):
    return Variant(request.param, _image(request.param.partition("-")[0]), tmp_path_factory.mktemp("board"))


@pytest.fixture(scope="session")
def image_for():
    """By controller."""
    return _image


def _image(controller):
    if not any(map(os.environ.get, _VARIABLES.values())):
        pytest.exit(f"name a stock MicroPython image in one of {', '.join(_VARIABLES.values())}", 2)
    name = os.environ.get(_VARIABLES[controller])
    if not name:
        pytest.skip(f"{_VARIABLES[controller]} names no image")
    if not Path(name).is_file():
        pytest.exit(f"{_VARIABLES[controller]}: {name} is not a file", 2)
    return Path(name)
