"""The `gatebench` command. Exit status: 0 fine, 1 refused or a rule broken, 2 bad input or usage."""

import argparse
import io
import sys
from collections.abc import Sequence
from importlib.metadata import version

from ..errors import GatebenchError
from ..text import printable
from . import (
    boards,
    check,
    control,
    dashboard,
    drive,
    emulate,
    flash,
    ntc,
    prove,
    record,
    repl,
    run,
    switching,
    verify,
)


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(prog="gatebench", description="Control and emulate a gate-driver bench.")
    root.add_argument("--version", action="version", version=f"gatebench {version('gatebench')}")
    commands = root.add_subparsers(metavar="COMMAND", required=True)
    for group in (
        emulate,
        boards,
        check,
        flash,
        prove,
        repl,
        control,
        drive,
        record,
        run,
        dashboard,
        verify,
        switching,
        ntc,
    ):
        group.add_to(commands)
    return root


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A Windows console may lack some characters of a user's names.
        sys.stdout.reconfigure(errors="backslashreplace")
    args = parser().parse_args(argv)
    try:
        return int(args.run(args) or 0)
    except GatebenchError as error:
        print(f"gatebench: {printable(str(error))}", file=sys.stderr)
        return error.exit_status
    except BrokenPipeError:
        return 1
    except OSError as error:
        print(f"gatebench: {error.filename or 'error'}: {error.strerror or error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
