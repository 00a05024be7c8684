import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def image():
    path = Path(os.environ.get("PICO_UF2", ""))
    if not path.is_file():
        pytest.exit("give the stock MicroPython image: make test-chip PICO_UF2=RPI_PICO-v1.28.0.uf2", 2)
    return path
