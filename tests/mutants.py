"""`make mutants`: plants safety bugs one at a time in a scratch copy, and requires a test to catch each."""

import argparse
import os
import shutil
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]
_COPIED = ("firmware", "host", "boards", "plans", "tests", "docs", "examples", "tools")
_PASSED, _FAILED = 0, 1  # any other status of pytest's is a mistake in the list


@dataclass(frozen=True)
class Mutant:
    """One planted bug: `old` becomes `new` in `file`, and then `test` must fail."""

    group: str  # the stem of the list that holds it
    name: str
    file: str  # relative to the project's root
    old: str
    new: str
    test: str  # a pytest node, relative to tests/

    def __str__(self):
        return f"{self.group}/{self.name}"

    def matches(self, pattern):
        return any(fnmatch(text, pattern) for text in (self.group, self.name, str(self)))

    def why_stale(self, root=ROOT):
        """Returns why the bug cannot be planted in this tree, or None if it can."""
        path, (test_file, _, test) = root / self.file, self.test.partition("::")
        source = path.read_text(encoding="utf-8") if path.is_file() else ""
        if (count := source.count(self.old)) != 1:
            return f"its text is in {self.file} {count} times"
        if path.suffix == ".py":
            try:
                compile(source.replace(self.old, self.new), self.file, "exec")
            except SyntaxError as error:  # Any test would catch this, so it would prove nothing.
                return f"it does not compile: {error.msg}"
        tests, function = root / "tests" / test_file, test.partition("[")[0].rpartition("::")[2]
        if not tests.is_file() or (function and f"def {function}(" not in tests.read_text(encoding="utf-8")):
            return f"there is no {self.test}"
        return None


def load():
    """Returns the bugs of every list in tests/mutants."""
    return [
        Mutant(path.stem, name, **keys)
        for path in sorted((ROOT / "tests" / "mutants").glob("*.toml"))
        for name, keys in tomllib.loads(path.read_text(encoding="utf-8")).items()
    ]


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


def rewrite(path, text):
    """Writes a file and drops its cached bytecode, which Python would trust for an edit of equal size
    within the same second."""
    path.write_text(text, encoding="utf-8")
    for cached in path.parent.glob(f"__pycache__/{path.stem}.*"):
        cached.unlink()


def try_mutant(copy, mutant):
    """Returns the verdict, and what the test said."""
    if reason := mutant.why_stale(copy):
        return "STALE", reason
    path = copy / mutant.file
    source = path.read_text(encoding="utf-8")
    rewrite(path, source.replace(mutant.old, mutant.new))
    try:
        status, reason = run_tests(copy, [mutant.test])
    finally:
        rewrite(path, source)
    return {_PASSED: "SURVIVED", _FAILED: "caught"}.get(status, "STALE"), reason


def main():
    parser = argparse.ArgumentParser(prog="make mutants", description=__doc__)
    parser.add_argument("patterns", nargs="*", help="only these: LIST, BUG or LIST/BUG, with * as a wildcard")
    patterns, known = parser.parse_args().patterns or ["*"], load()
    if unknown := [pattern for pattern in patterns if not any(bug.matches(pattern) for bug in known)]:
        parser.error(f"nothing in tests/mutants matches {', '.join(unknown)}")
    mutants = [bug for bug in known if any(map(bug.matches, patterns))]
    with TemporaryDirectory(prefix="mutants-") as folder:
        copy = Path(folder)
        for name in _COPIED:
            shutil.copytree(ROOT / name, copy / name)
        for name in ("pyproject.toml", "README.md"):
            shutil.copy(ROOT / name, copy)
        if tests := sorted({bug.test for bug in mutants if not bug.why_stale(copy)}):
            status, reason = run_tests(copy, tests)
            if status != _PASSED:
                print(f"With no bug planted, the tests do not pass: {reason}")
                return 1
        caught = 0
        for mutant in mutants:
            verdict, reason = try_mutant(copy, mutant)
            caught += verdict == "caught"
            print(f"{verdict:9}{mutant!s:52} {reason}", flush=True)
    print(f"{caught} of {len(mutants)} caught")
    return int(caught < len(mutants))


if __name__ == "__main__":
    sys.exit(main())
