"""Flashing: what it checks, what it keeps, and what is left when it is cut short."""

import io
import json
import os
import struct
from contextlib import closing, suppress
from itertools import count

import pytest
from harness import SHIPPED, Refused, board_file
from serial_bench import (
    BenchLink,
    Cable,
    Terminal,
    damaging,
    files_on,
    fill_flash,
    on_device,
    put_files,
    snapshot,
)

import gatebench
from gatebench.board import load_board, shipped_boards
from gatebench.build import bootsel
from gatebench.build import flash as flashing
from gatebench.build.files import device_files
from gatebench.emulator.device import EmulatedDevice

BOARD = load_board(SHIPPED)
KEPT = ("calibration.0", "calibration.1", "faults.0", "faults.1", "notes.txt", "gatedrive/notes.txt")


@pytest.fixture
def flash(monkeypatch):
    """The host's own code, in virtual time."""

    def run(bench, board=BOARD, commands=1e9, **options):
        monkeypatch.setattr(flashing, "Link", lambda _: BenchLink(bench, commands))
        return flashing.flash(board, **options)

    return run


@pytest.fixture
def port():
    with EmulatedDevice(BOARD) as device:
        yield device.port


@pytest.fixture
def used(new_bench):
    """A board with an older module, one that has since gone, a calibration, a log and the user's files."""
    bench = new_bench()
    bench.exec("gd.arm(); gd.calibrate('temp', 26); sim.dip('vdd', 100); time.sleep_ms(5); gd.faults()")
    older = files_on(bench)["gatedrive/ramp.mpy"] + b"\0"
    put_files(
        bench, {"gatedrive/ramp.mpy": older, "gatedrive/gone.py": b"1"} | dict.fromkeys(KEPT[-2:], b"me")
    )
    return bench


@pytest.fixture
def rewired(tmp_path):
    """Its boot.py and its configuration differ, so a mix of the two builds would drive the wrong pins."""
    return load_board(board_file(tmp_path, ('"GP2"', '"GP4"'), ('"GP3"', '"GP5"')))


def can_arm(bench):
    bench.sim.reboot()
    bench.printed.clear()
    with suppress(Refused, RuntimeError):
        return bench.gd.arm() == "armed"
    return False


def assert_whole_or_unable_to_arm_and_flashes_again(bench, flash, board, old):
    """Returns which of the three it was."""
    new = {name: old[name] for name in KEPT if name in old} | device_files(board)
    armed, left = can_arm(bench), files_on(bench)
    assert armed == (left in (old, new))
    assert flash(bench, board).state == "off"
    assert files_on(bench) == new
    return "old" if left == old else "new" if left == new else "unable"


@pytest.mark.parametrize("name", shipped_boards())
def test_every_shipped_board_is_flashed_from_blank_into_off(new_bench, flash, name):
    bench, board = new_bench(board=name), load_board(name)
    bench.sim.soft_reset(False)
    for path in files_on(bench):
        bench.exec(f"os.remove({path!r})")
    result = flash(bench, board)
    assert (result.state, files_on(bench)) == ("off", device_files(board))
    assert (sorted(result.sent), bench.gd.arm()) == (sorted(device_files(board)), "armed")


def pull_the_cable_at_each_step(bench, flash, board):
    restore, old, outcomes = snapshot(bench), files_on(bench), []
    for commands in count():
        restore()
        try:
            flash(bench, board, commands)
        except gatebench.LinkError as error:
            assert "either whole or unable to arm; check the cable and flash it again" in str(error)
        except OSError:  # in the last look at the state
            break
        if outcomes or files_on(bench) != old:
            outcomes.append(assert_whole_or_unable_to_arm_and_flashes_again(bench, flash, board, old))
    assert len(outcomes) > 10 and set(outcomes) == {"unable"}
    assert assert_whole_or_unable_to_arm_and_flashes_again(bench, flash, board, old) == "new"


def test_a_cable_pulled_at_each_step(used, flash, rewired):
    pull_the_cable_at_each_step(used, flash, rewired)


def test_a_cable_pulled_at_each_step_on_the_smallest_filesystem_with_a_full_log(
    new_bench, flash, monkeypatch
):
    monkeypatch.setattr(flashing, "_CHUNK_BYTES", 8192)
    bench = new_bench(board="f446-ucc21756")
    bench.exec("gd.arm(); gd.calibrate('temp', 26)")
    older = files_on(bench)["gatedrive/modules.z"] + b"\0"
    log = bytes(10 * 350)  # ten double pulses
    put_files(bench, {"gatedrive/modules.z": older, "faults.0": log, "faults.1": log, "notes.txt": b"me"})
    pull_the_cable_at_each_step(bench, flash, load_board("f446-ucc21756"))


def test_power_cut_at_each_write(used, flash, rewired):
    restore, old, outcomes = snapshot(used), files_on(used), []
    while "new" not in outcomes:
        restore()
        used.sim.cut_flash(len(outcomes))
        flash(used, rewired)
        outcomes.append(assert_whole_or_unable_to_arm_and_flashes_again(used, flash, rewired, old))
    assert outcomes.count("unable") > 10


def test_only_what_changed_is_sent_and_then_nothing_is_written(used, flash):
    assert flash(used).sent == ["gatedrive/ramp.mpy"]
    assert (used.causes(), used.gd.status()["calibration"]["temp"]) == (["uvlo"], "one-point")
    writes = used.sim.flash_writes()
    assert (flash(used).sent, used.sim.flash_writes()) == ([], writes)


def test_the_bridge_is_stopped_before_the_first_write(used, flash):
    used.exec("gd.reset(); gd.pwm(); chip_flash = sim._chip.flash; write = chip_flash._write; levels = set()")
    look = "levels.update(sim.level(name) for name in ('a_hi', 'a_lo', 'en'))"
    used.exec(f"chip_flash._write = lambda *args: {look} or write(*args)")
    flash(used)
    assert used.eval("list(levels)") == [0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("os.machine = 'Raspberry Pi Pico2 with RP2350'", "is for the Raspberry Pi Pico, but bench is a"),
        ("os.machine = 'Raspberry Pi Pico W with RP2040'", "is a Raspberry Pi Pico W.* --controller pico-w`"),
        ("os.release = '1.26.1'", "needs 1.27 or later; get it from https://micropython.org"),
        ("os.release = '1.9.4'", "runs MicroPython 1.9.4"),
        ("os.statvfs = lambda _: (4096, 4096, 352, 2)", "has 8192 bytes free.*No file was changed"),
        ("with open('boot.py', 'a') as file: file.write('mine()')", "boot.py is not gatebench's.*--force"),
        ("with open('main.py', 'w') as file: file.write('mine()')", "keep it as main.py.bak"),
    ],
)
def test_a_refusal_changes_no_file(used, flash, change, message):
    used.exec("import os\n" + change)
    before = files_on(used)
    with pytest.raises(gatebench.Refused, match=message):
        flash(used)
    assert files_on(used) == before


@pytest.mark.parametrize(("board", "release"), [("g474-ucc21756", "1.28.0"), (SHIPPED, "1.26.1")])
def test_the_wrong_chip_or_release_is_refused_with_the_bridge_still_running(new_bench, flash, board, release):
    bench = new_bench()
    bench.exec(f"import os; os.release = {release!r}; gd.arm(); gd.pwm()")
    with pytest.raises(gatebench.Refused, match=r"but bench is a|needs 1\.27"):
        flash(bench, load_board(board))
    assert bench.state() == "running"


def test_a_program_that_was_interrupted_to_ask_the_chip_leaves_nothing_switching(cli, port):
    with Terminal(port) as terminal:
        terminal.type("import time; gd.arm(); gd.pwm()\r")
        terminal.type("time.sleep(600)\r", until="\n")
    assert "is for the Nucleo-G474RE" in cli("flash", "g474-ucc21756", "--port", port).err
    assert json.loads(cli("status", "--port", port, "--json").out)["state"] == "off"


def test_an_f446_is_never_left_to_erase_while_the_host_sends(new_bench, flash, monkeypatch):
    bench, board, due = new_bench(board="f446-ucc21756"), load_board("f446-ucc21756"), set()
    put_files(bench, {name: content + b"#" for name, content in files_on(bench).items() if "/" in name})
    run = BenchLink.run

    def look_and_run(link, *args):
        due.add(bench.eval("sim._chip.flash.erase_is_due()"))
        return run(link, *args)

    monkeypatch.setattr(BenchLink, "run", look_and_run)
    before = bench.eval("sim._chip.flash.erases")
    assert len(flash(bench, board).sent) == 2
    # A file takes up to six erases to write and one to rename. Three more move or remove others.
    assert (due, bench.eval("sim._chip.flash.erases") - before <= 2 * 7 + 3) == ({False}, True)


def test_a_flash_that_the_space_check_allows_does_fit(used, flash, rewired):
    fill_flash(used)
    for spared in count():
        with suppress(gatebench.Refused):
            assert flash(used, rewired).state == "fault"  # The fixture's latch outlives the restart.
            break
        used.exec(f"os.remove('filler{spared + 1}')")
    assert spared > 0


def test_start_up_files_are_replaced_unasked_only_if_they_do_nothing(used, flash):
    put_files(used, {"boot.py": b"# boot.py\r\nimport machine\r\n", "main.py": b"b", "main.py.bak": b"a"})
    asked = []
    assert flash(used, may_replace=lambda name: not asked.append(name)).backups == {"main.py": "main.py.bak1"}
    files = files_on(used)
    assert (asked, files["main.py.bak"], files["main.py.bak1"]) == (["main.py"], b"a", b"b")


def test_a_blank_board_says_what_it_needs_and_is_flashed_over_the_serial_port(cli):
    with EmulatedDevice(BOARD, blank=True) as device:
        assert "but not gatebench; run `gatebench flash" in cli("status", "--port", device.port).err
        result = cli("flash", SHIPPED, "--port", device.port)
        assert f"verified {len(device_files(BOARD))} files" in result.out and "state is off" in result.out
        assert "100%" in result.err
        with Terminal(device.port) as terminal:
            assert "'armed'" in terminal.type("gd.arm()\r")


@pytest.mark.parametrize(
    "marker", [b"open('gatedrive/ramp.mpy.fl", b"64(b'TQ", b"file.write(chunk)", b"os.rename('gate"]
)
def test_a_cable_pulled_in_the_middle_of_a_command(cli, port, marker):
    def pull(data):
        if marker in cable.sent:
            raise Cable.Pulled
        return data

    on_device(port, "import os; os.remove('gatedrive/ramp.mpy')")
    with Cable(port) as cable:
        cable.to_device = pull
        result = cli("flash", SHIPPED, "--port", cable.port)
    assert (result.status, "check the cable and flash it again" in result.err) == (1, True)
    assert "run `gatebench flash" in cli("stop", "--port", port).err
    assert json.loads(cli("flash", SHIPPED, "--port", port, "--json").out)["state"] == "off"


@pytest.mark.parametrize(
    "noise", [(b"64(b'TQ", b"64(b'UQ"), (b"'gatedrive/ramp.mpy')", b"'gatedrive/rbmp.mpy')")]
)
def test_noise_is_caught_by_the_hash_and_leaves_a_board_that_cannot_arm(cli, port, noise):
    on_device(port, "with open('gatedrive/ramp.mpy', 'ab') as file: file.write(b'0')")
    with Cable(port) as cable:
        cable.to_device = damaging(*noise)
        assert "ramp.mpy was damaged on the way" in cli("flash", SHIPPED, "--port", cable.port).err
    assert "board.cfg is missing; run `gatebench flash`" in cli("stop", "--port", port).err


def test_a_person_is_asked_about_their_main_py(cli, port, monkeypatch):
    on_device(port, "with open('main.py', 'w') as file: file.write('print(1)')")
    for answer, status in (("\n", 1), ("y\n", 0)):
        keyboard = io.StringIO(answer)
        keyboard.isatty = lambda: True
        monkeypatch.setattr("sys.stdin", keyboard)
        result = cli("flash", SHIPPED, "--port", port)
        assert (result.status, "keeping a backup? [y/N]" in result.err) == (status, True)
    assert "Kept your main.py as main.py.bak." in result.out


def uf2(family=0xE48BFF56, text=b"MicroPython v1.28.0", blocks=2, total=2):
    header = 0x0A324655, 0x9E5D5157, 0x2000, 0x10000000, 256
    return b"".join(
        struct.pack("<8I476sI", *header, number, total, family, text, 0x0AB16F30) for number in range(blocks)
    )


@pytest.fixture
def drive(tmp_path, monkeypatch):
    folder = tmp_path / "media" / "RPI-RP2"
    folder.mkdir(parents=True)
    (folder / "INFO_UF2.TXT").write_text("UF2 Bootloader v3.0\nModel: Raspberry Pi RP2\nBoard-ID: RPI-RP2\n")
    (tmp_path / "image.uf2").write_bytes(uf2())
    monkeypatch.setattr(bootsel, "_MOUNTS", (f"{tmp_path}/media/*",))
    monkeypatch.setattr(bootsel, "board_ports", list)
    return folder


def test_the_runtime_is_copied_and_the_port_that_appears_is_flashed(cli, drive, port, monkeypatch):
    copied = drive / "micropython.uf2"
    monkeypatch.setattr(bootsel, "board_ports", lambda: ["another board"] + [port] * copied.exists())
    assert f"on {port} restarted" in cli("flash", SHIPPED, "--runtime", "image.uf2").out
    assert copied.read_bytes() == uf2()
    with closing(gatebench.connect(port)) as gd:
        assert gd.status()["state"] == "off"


@pytest.mark.parametrize("family", [0xE48BFF59, 0xE48BFF5A], ids=["arm", "risc-v"])
def test_a_pico_2_takes_its_own_image_with_the_block_that_the_sdk_puts_first(
    cli, drive, tmp_path, monkeypatch, family
):
    install = "flash", "pico2-ucc21756", "--runtime", "image.uf2"
    monkeypatch.setattr(bootsel, "_RESTART_S", 0)
    (drive / "INFO_UF2.TXT").write_text("UF2 Bootloader v1.0\nModel: Raspberry Pi RP2350\nBoard-ID: RP2350\n")
    assert (
        "not the RP2350; get the image from https://micropython.org/download/RPI_PICO2" in cli(*install).err
    )
    image = uf2(0xE48BFF57, b"", blocks=1) + uf2(family, blocks=3, total=3)
    (tmp_path / "image.uf2").write_bytes(image[:-512])
    assert "is cut short" in cli(*install).err
    (tmp_path / "image.uf2").write_bytes(image)
    cli(*install)
    assert (drive / "micropython.uf2").read_bytes() == image


def test_the_whole_image_is_pushed_to_the_drive_before_the_wait(cli, drive, monkeypatch):
    synced = []
    monkeypatch.setattr(bootsel, "_RESTART_S", 0)
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_size))
    cli("flash", SHIPPED, "--runtime", "image.uf2")
    assert synced == [len(uf2())]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (uf2(0xE48BFF59), "is for the RP2350 (Pico 2), not the RP2040"),
        (uf2(blocks=1) + uf2(0x57755A57, blocks=1), "is for chip family 0x57755a57"),
        (uf2(text=b"MicroPython on Raspberry Pi Pico W with RP2040"), "is for the Pico W; change"),
        (uf2(0), "is for chip family 0x00000000"),
        (uf2(blocks=1), "is cut short"),
        (uf2(text=b"flash nuke"), "is not MicroPython"),
        (uf2()[:700], "is not a whole UF2 file"),
        (b"<html>".ljust(512), "is not a whole UF2 file"),
        (b"", "is not a whole UF2 file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_image_never_reaches_the_drive(cli, drive, tmp_path, content, message):
    (tmp_path / "image.uf2").write_bytes(content)
    result = cli("flash", SHIPPED, "--runtime", "image.uf2")
    assert (result.status, message in result.err, "micropython.org/download" in result.err) == (2, True, True)
    assert [path.name for path in drive.iterdir()] == ["INFO_UF2.TXT"]


def test_a_missing_wrong_or_silent_drive_gets_its_remedy(cli, drive, monkeypatch):
    install = "flash", SHIPPED, "--runtime", "image.uf2"
    monkeypatch.setattr(bootsel, "_RESTART_S", 0)
    assert "no serial port appeared" in cli(*install).err
    (drive / "INFO_UF2.TXT").write_text("Board-ID: RP2350\n")
    assert "is an RP2350; `gatebench new BOARD FILE --controller pico2`" in cli(*install).err
    (drive / "INFO_UF2.TXT").write_text("Board-ID: SAMD21\n")
    assert "found 0 RPI-RP2 drives; hold BOOTSEL" in cli(*install).err
    assert "is not an RP2040 in BOOTSEL mode" in cli(*install, "--drive", drive).err
    assert "add --runtime" in cli("flash", SHIPPED, "--drive", drive).err
