"""Makes exactly the files that go on the device."""

import ast
import json
import subprocess
import zlib
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import mpy_cross

from .. import resources
from ..board import Board
from ..board.compile import device_table
from ..errors import GatebenchError, InputError

CONFIG = "board.cfg"
_CONFIG_FORMAT = 1
PACKAGE = "gatedrive"
ARCHIVE = f"{PACKAGE}/modules.z"
_ARCHIVE_FORMAT = 1
_WINDOW_BITS = 12  # the device needs this much heap, in one piece, for each import


def device_files(board: Board) -> dict[str, bytes]:
    """Each file's content by its path on the device."""
    return {
        "boot.py": _stamp(_boot_py(board)),
        "main.py": _stamp((resources.FIRMWARE / "main.py").read_text(encoding="utf-8").encode()),
        **_package(board),
        CONFIG: _config(board),
    }


def build(board: Board, folder: Path) -> dict[str, bytes]:
    """Write the device's files into `folder`, which must be new, empty or an earlier build."""
    files = device_files(board)
    if folder.is_dir() and any(folder.iterdir()) and not _holds_a_build(folder):
        raise InputError(f"{folder} holds other files; give a new or empty folder")
    for stale in [*folder.glob(f"{PACKAGE}/**/*.mpy"), *folder.glob(ARCHIVE)]:
        stale.unlink()
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return files


def _stamp(source: bytes) -> bytes:
    return b"# gatebench %08x: flash asks before it replaces an edited copy\n" % zlib.crc32(source) + source


def is_stamped(content: bytes) -> bool:
    """True for a start-up file of any release that nobody has edited."""
    return content.startswith(b"# gatebench %08x" % zlib.crc32(content.partition(b"\n")[2]))


def _holds_a_build(folder: Path) -> bool:
    return (folder / CONFIG).is_file() and (folder / CONFIG).read_bytes().startswith(b"gatebench ")


def _boot_py(board: Board) -> bytes:
    scheme = board.scheme
    # What disables a driver comes first: a UCC20225 with PWM low has its low side on.
    levels = {scheme.inhibit: 1} if scheme.inhibit else {}
    levels |= {name: 1 - on for name, on in scheme.enables.items()} | dict.fromkeys(scheme.gates, 0)
    safe_levels = tuple((board.gpios[name], level) for name, level in levels.items())
    source = (resources.FIRMWARE / "boot.py").read_text(encoding="utf-8")
    source = source.replace('_CHIP = ""', f'_CHIP = "{board.controller_facts.chip}"')
    source = source.replace('" = ()', f'" = {safe_levels}')
    if board.controller_facts.packed:  # with no comments it fits one block
        source = "".join(ast.unparse(statement) + "\n" for statement in ast.parse(source).body[1:])
    return source.encode()


def _config(board: Board) -> bytes:
    body = json.dumps(device_table(board), separators=(",", ":")).encode() + b"\n"
    if board.controller_facts.packed:
        body = zlib.compress(body, 9, _WINDOW_BITS)
    return f"gatebench {_CONFIG_FORMAT} {zlib.crc32(body)}\n".encode() + body


def _package(board: Board) -> dict[str, bytes]:
    modules = {name.with_suffix(".mpy").as_posix(): compile_mpy(name) for name in _modules(board)}
    if not board.controller_facts.packed:
        return modules
    # Modules of a folder share names, which compress only while they are within the window of each other.
    modules = dict(sorted(modules.items(), key=lambda item: (item[0].rpartition("/")[0], len(item[1]))))
    packer = zlib.compressobj(9, wbits=_WINDOW_BITS, memLevel=9)
    sizes = [(name.removeprefix(PACKAGE), len(content)) for name, content in modules.items()]
    index = json.dumps([_ARCHIVE_FORMAT, sizes], separators=(",", ":")).encode() + b"\n"
    return {
        f"{PACKAGE}/__init__.mpy": compile_mpy(Path("packed.py")),
        ARCHIVE: packer.compress(index + b"".join(modules.values())) + packer.flush(),
    }


def _modules(board: Board) -> list[Path]:
    """Only those that this board imports: the F446 has 64 KB for files."""
    scheme, facts, table = board.scheme, board.controller_facts, device_table(board)
    unused = {f"ports/{facts.port}/{name}" for name in facts.unused_modules(scheme, bool(table["sensors"]))}
    needs = {
        "sensing": "sensors",
        "blackbox": "sensors",
        "calibration": "calibrated",
        "modes/calibrate": "calibrated",
    }
    unused |= {name for name, key in needs.items() if not table[key]}
    package = resources.FIRMWARE / PACKAGE
    paths = [*package.glob("*.py"), *package.glob("*/__init__.py"), *package.glob(f"ports/{facts.port}/*.py")]
    paths += [package / "drives" / f"{name}.py" for name in scheme.planners]
    modes = {"pulse": "shots"} | {name: name for name in ("ramp", "sine", "selftest", "help", "calibrate")}
    paths += [
        package / "modes" / f"{name}.py" for mode, name in modes.items() if mode not in table["no_modes"]
    ]
    kept = [path for path in paths if path.relative_to(package).with_suffix("").as_posix() not in unused]
    return sorted(path.relative_to(resources.FIRMWARE) for path in kept)


@cache
def compile_mpy(name: Path) -> bytes:
    """`name` is relative to the firmware folder. Bytecode only, so the emulator loads the same file.

    To spare the heap it leaves out line numbers, and what is there only for the type checker.
    """
    with TemporaryDirectory() as scratch:
        source, output = Path(scratch, "in.py"), Path(scratch, "out.mpy")
        text = (resources.FIRMWARE / name).read_text(encoding="utf-8")
        # mpy-cross drops a block only if its condition is a constant.
        text = text.replace("TYPE_CHECKING = False", "").replace("if TYPE_CHECKING:", "if False:")
        source.write_text(text, encoding="utf-8")
        command = [mpy_cross.mpy_cross, "-O3", "-o", output, "-s", name.as_posix(), source]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        if result.returncode:
            raise GatebenchError(f"mpy-cross could not compile {name}:\n{result.stderr}")
        return output.read_bytes()
