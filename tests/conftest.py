import os
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import pytest
from harness import SHIPPED, Bench
from hypothesis import settings

from gatebench.board import load_board
from gatebench.cli import main
from gatebench.emulator.device import EmulatedDevice

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=400)
settings.load_profile("seeded")

# Whole files that `make test-quick` leaves out. A single test takes `@pytest.mark.slow` instead.
_SLOW_FILES = (
    # These wait on an emulated serial port, which runs in real time.
    "dashboard/test_dashboard_access.py",
    "dashboard/test_dashboard_commands.py",
    "dashboard/test_dashboard_station.py",
    "dashboard/test_dashboard_views.py",
    "emulator/test_serial_port.py",
    "host/test_api.py",
    "host/test_control_commands.py",
    "host/test_examples.py",
    "host/test_flash.py",
    "host/test_host_stop.py",
    "host/test_link.py",
    "host/test_prove.py",
    "host/test_modes_from_host.py",
    "host/test_stm32_files.py",
    # These sweep many boards, instants or inputs.
    "chip/*",
    "soak/*",
    "*_fuzz.py",
    "emulator/test_cross_check.py",
    "firmware/test_blackbox.py",
    "firmware/test_continuous.py",
    "firmware/test_described.py",
    "firmware/test_every_board.py",
    "firmware/test_latch_holds.py",
    "firmware/test_parts.py",
    "firmware/test_reset.py",
    "firmware/test_restart.py",
    "firmware/test_rp2_port.py",
    "firmware/test_rp2_variants.py",
    "firmware/test_selftest.py",
    "firmware/test_sensors.py",
    "firmware/test_shots.py",
    "firmware/test_signals.py",
    "firmware/test_stm32.py",
    "firmware/test_stm32_modes.py",
    "firmware/test_stm32_silicon.py",
    "firmware/test_stop_holds.py",
    "firmware/test_storage.py",
    "firmware/test_telemetry.py",
    "firmware/test_trip.py",
    "host/test_contract.py",
    "host/test_verify_rules.py",
    "host/test_wiring.py",
    # These take several seconds each, mostly to link a build for each board file that they write.
    "compat/test_released_files.py",
    "dashboard/test_dashboard_gestures.py",
    "dashboard/test_dashboard_shared.py",
    "dashboard/test_dashboard_words.py",
    "emulator/test_emulator.py",
    "firmware/test_adc.py",
    "firmware/test_limits.py",
    "firmware/test_load.py",
    "firmware/test_rp2_signals.py",
    "firmware/test_stm32_signals.py",
    "host/test_check.py",
    "host/test_cli.py",
    "host/test_controllers.py",
    "host/test_instruments.py",
    "host/test_linker.py",
    "host/test_plans.py",
    "host/test_recording.py",
    "host/test_report.py",
    "host/test_runs.py",
    "host/test_sharing.py",
    "host/test_verify_formats.py",
)


def pytest_configure(config):
    """Lets the workers, and the commands that tests start, link each build only once."""
    if "GATEBENCH_LINK_CACHE" not in os.environ:
        folder = TemporaryDirectory(prefix="gatebench-links-")
        os.environ["GATEBENCH_LINK_CACHE"] = folder.name
        config.add_cleanup(folder.cleanup)


def pytest_itemcollected(item):
    """Marks a test as `browser` or `slow` by the fixtures that it uses and the file that it is in."""
    if "browser" in item.fixturenames:
        item.add_marker("browser")
    if "port" in item.fixturenames or any(map(item.path.match, _SLOW_FILES)):
        item.add_marker("slow")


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
