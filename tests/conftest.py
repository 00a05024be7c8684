from types import SimpleNamespace

import pytest
from harness import SHIPPED, Bench
from hypothesis import settings

from gatebench.board import load_board
from gatebench.cli import main
from gatebench.emulator.device import EmulatedDevice

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=400)
settings.load_profile("seeded")


@pytest.fixture
def new_bench(tmp_path_factory):
    benches = []

    def make(**options):
        benches.append(Bench(tmp_path_factory.mktemp("bench"), **options))
        return benches[-1]

    yield make
    for bench in benches:
        bench.close()


@pytest.fixture
def bench(new_bench):
    """The shipped board, in a test during which the firmware must print nothing."""
    bench = new_bench()
    yield bench
    assert bench.printed == []


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Runs `gatebench` in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def port():
    """The shipped board, on a serial port."""
    with EmulatedDevice(load_board(SHIPPED)) as device:
        yield device.port
