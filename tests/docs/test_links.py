"""The README and the docs name only pages, headings and source files that exist."""

import re
from collections import Counter
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

ROOT = Path(__file__).resolve().parents[2]
INDEX = ROOT / "docs/index.md"
DOCS = sorted((ROOT / "docs").rglob("*.md"))
SOURCE_FOLDERS = (".ci", "benchmarks", "bin", "cli", "deploy", "docs", "k8s", "services", "shared", "tests")

FENCED_CODE = re.compile(r"^ *```.*?^ *```", re.DOTALL | re.MULTILINE)
# A fenced block, a code span, or a line of an indented block.
CODE = re.compile(rf"{FENCED_CODE.pattern}|`[^`]+`|^ {{4}}[^\n]+", re.DOTALL | re.MULTILINE)
# Capitals mark a placeholder, as in `services/SERVICE`, so a path is read up to the first folder in capitals.
PATH_FROM_ROOT = re.compile(
    rf"(?<![\w./-])(?:{'|'.join(map(re.escape, SOURCE_FOLDERS))})(?:/[a-z_][\w.*-]*)+"
)
SOURCE_FILE = re.compile(r"(?<![\w./-])[a-z_][a-z0-9_/]*\.(?:py|js)\b")
RUN_AS_MODULE = re.compile(r"python -m ((?:benchmarks|tests)(?:\.[a-z_]\w*)+)")

each_page = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *DOCS], ids=lambda page: str(page.relative_to(ROOT))
)


def relative_links(page):
    """Each link within the project, as the path that it leads to and its anchor."""
    for target in re.findall(r"\]\(([^)\s]+)[^)]*\)", FENCED_CODE.sub("", page.read_text())):
        url = urlsplit(target)
        if not url.scheme:
            yield (page.parent / unquote(url.path)).resolve() if url.path else page, unquote(url.fragment)


def anchors(page):
    """The anchors that GitHub gives the page's headings, in order. It numbers a heading that repeats."""
    seen = Counter()
    for heading in re.findall(r"^#+ (.+)", FENCED_CODE.sub("", page.read_text()), re.MULTILINE):
        words = re.sub(r"\]\([^)]*\)", "", heading.strip().lower())
        anchor = re.sub(r"[^\w -]", "", words).replace(" ", "-")
        yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
        seen[anchor] += 1


def broken_links(page):
    return [
        (path.name, anchor)
        for path, anchor in relative_links(page)
        if not path.exists() or (anchor and path.suffix == ".md" and anchor not in anchors(path))
    ]


@cache
def source_files():
    return [path for folder in SOURCE_FOLDERS for path in (ROOT / folder).rglob("*") if path.is_file()]


def is_runnable(module):
    path = ROOT / module.replace(".", "/")
    return path.with_suffix(".py").exists() or (path / "__main__.py").exists()


def missing_sources(page):
    """A path must exist from the project's root. A file that is named without its folders may be in any."""
    code = "\n".join(CODE.findall(page.read_text()))
    files = SOURCE_FILE.findall(PATH_FROM_ROOT.sub("", code))
    return [
        *(path for path in PATH_FROM_ROOT.findall(code) if not any(ROOT.glob(path.rstrip(".")))),
        *(name for name in files if not any(path.match(name) for path in source_files())),
        *(module for module in RUN_AS_MODULE.findall(code) if not is_runnable(module)),
    ]


@each_page
def test_every_link_leads_to_a_file_and_a_heading(page):
    assert broken_links(page) == []


@each_page
def test_every_source_path_exists(page):
    assert missing_sources(page) == []


def test_the_index_lists_every_page():
    assert set(DOCS) - {path for path, _ in relative_links(INDEX)} == {INDEX}


def test_a_link_to_a_missing_file_or_heading_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The `up` command\n## Limits\n## Limits\n```sh\n# Comment\n```\n"
        "[a](#the-up-command) [b](page.md#limits-1) [c](https://example.org/gone.md)\n"
        "[d](gone.md) [e](#comment) ![f](gone.png)\n"
    )
    assert broken_links(page) == [("gone.md", ""), ("page.md", "comment"), ("gone.png", "")]


def test_a_missing_source_path_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "`tests/docs/` `docs/test_links.md` `test_links.py` `gone.py` "
        "`services/SERVICE` `.venv/bin/vasomon`\n"
        "```sh\nbin/gone --all\npython -m benchmarks.load\n```\n\n    python -m benchmarks.gone\n"
    )
    assert missing_sources(page) == ["docs/test_links.md", "bin/gone", "gone.py", "benchmarks.gone"]
