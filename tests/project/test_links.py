"""Links between the documents lead somewhere, and the README lists every page."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text(encoding="utf-8"))


def links(page):
    """Yields (path, anchor) for each link that stays inside the repository."""
    for target in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page))):
        if not re.match(r"\w+:", target):
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    """Returns each heading's anchor, by GitHub's rule."""
    headings = re.findall(r"(?m)^#+ (.+)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    return [
        f"{path.name}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_link_leads_to_a_file_and_a_heading(page):
    assert broken_links(page) == []


def test_a_missing_file_or_heading_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `gd` calls\n[a](#the-gd-calls) [b](#calls) [c](gone.md)\n```\n# calls\n```\n")
    assert broken_links(page) == ["page.md#calls", "gone.md#"]


def test_the_readme_lists_every_page():
    readme = ROOT / "README.md"
    assert {*PAGES} - {path for path, _ in links(readme)} == {readme}


def test_every_path_in_the_contributing_guide_exists():
    paths = re.findall(r"`([\w/]+(?:/|\.py|\.md|\.toml))`", prose(ROOT / "CONTRIBUTING.md"))
    roots = [ROOT, ROOT / "host/gatebench", ROOT / "host/gatebench/emulator", ROOT / "firmware/gatedrive"]
    assert paths
    assert [path for path in paths if not any((root / path).exists() for root in roots)] == []
