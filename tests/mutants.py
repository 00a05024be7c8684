"""`make mutants`: plants safety bugs one at a time in a scratch copy, and requires a test to catch each."""

import argparse
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]
_COPIED = ("firmware", "host", "boards", "tests")
_PASSED, _FAILED = 0, 1  # any other status of pytest's is a mistake in the table


def run_tests(copy, tests):
    """Returns pytest's status, and the first line of the failure if there is one."""
    command = [sys.executable, "-m", "pytest", "-xq", "--tb=line", "-p", "no:cacheprovider"]
    result = subprocess.run(
        command + [f"tests/{test}" for test in tests],
        cwd=copy,
        env=os.environ | {"PYTHONPATH": str(copy / "host")},
        capture_output=True,
        text=True,
        check=False,
    )
    lines = [line.strip() for line in (result.stdout + result.stderr).splitlines()]
    reasons = [line for line in lines if "FAILED at" in line] + [line for line in lines if line[:1] == "E"]
    return result.returncode, (reasons or lines[-1:])[0][:100]


def try_mutant(copy, mutant):
    """Returns the verdict, and what the test said."""
    path = copy / "firmware" / mutant["file"]
    source = path.read_text() if path.exists() else ""
    if source.count(mutant["old"]) != 1:
        return "STALE", f"its text is in {mutant['file']} {source.count(mutant['old'])} times"
    mutated = source.replace(mutant["old"], mutant["new"])
    compile(mutated, mutant["file"], "exec")
    path.write_text(mutated)
    try:
        status, reason = run_tests(copy, [mutant["test"]])
    finally:
        path.write_text(source)
    return {_PASSED: "SURVIVED", _FAILED: "caught"}.get(status, "STALE"), reason


def main():
    mutants = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())
    parser = argparse.ArgumentParser(prog="make mutants", description=__doc__)
    parser.add_argument("names", nargs="*", help="only these")
    names = parser.parse_args().names or list(mutants)
    if unknown := set(names) - set(mutants):
        parser.error(f"tests/mutants.toml has no {', '.join(sorted(unknown))}")
    with TemporaryDirectory(prefix="mutants-") as folder:
        copy = Path(folder)
        for name in _COPIED:
            shutil.copytree(ROOT / name, copy / name)
        shutil.copy(ROOT / "pyproject.toml", copy)
        status, reason = run_tests(copy, sorted({mutants[name]["test"] for name in names}))
        if status != _PASSED:
            print(f"With no bug planted, the tests do not pass: {reason}")
            return 1
        caught = 0
        for name in names:
            verdict, reason = try_mutant(copy, mutants[name])
            caught += verdict == "caught"
            print(f"{verdict:9}{name:36}{reason}", flush=True)
    print(f"{caught} of {len(names)} caught")
    return int(caught < len(names))


if __name__ == "__main__":
    sys.exit(main())
