"""The manual cites only code that exists, and its links lead somewhere."""

import ast
import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

from apps.commanding import states
from apps.science.models import too
from groundsys.protocol import outgoing

ROOT = Path(__file__).parent.parent
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
FENCED = re.compile(r"^ *(`{3,}|~{3,}).*?^ *\1", re.MULTILINE | re.DOTALL)
CODE = re.compile(r"`([^`]+)`")
# Inline links and images, and the definitions of reference links.
TARGET = re.compile(r"(?:\]\(|^\[[^\]^]+\]: +)<?([^\s)>]+)", re.MULTILINE)
SOURCE_PATH = re.compile(r"(?:apps|clients|groundsys|templates|tests)/[\w./]*")
CITATION = re.compile(r"(?:apps|groundsys|tests)/.*|.*\.py|.*::.*")


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them from headings."""
    seen = Counter()
    for heading in re.findall(r"^#{1,6} +(.+)", prose(page), re.MULTILINE):
        words = re.sub(r"\]\([^)]*\)", "", heading).strip().lower()
        slug = re.sub(r"[^\w -]", "", words).replace(" ", "-")
        yield f"{slug}-{seen[slug]}" if seen[slug] else slug
        seen[slug] += 1


def broken_links(page):
    for target in TARGET.findall(CODE.sub("", prose(page))):
        url = urlsplit(target)
        if url.scheme or url.netloc:
            continue
        path = page.parent / unquote(url.path) if url.path else page
        has_headings = url.fragment and path.suffix == ".md"
        if not path.exists() or (has_headings and unquote(url.fragment) not in anchors(path)):
            yield target


def defined(body):
    """Functions, classes and constants, and a class's own as `Class.name`."""
    for node in body:
        match node:
            case ast.ClassDef(name=name):
                yield name
                yield from (f"{name}.{inner}" for inner in defined(node.body))
            case (
                ast.FunctionDef(name=name)
                | ast.AsyncFunctionDef(name=name)
                | ast.Assign(targets=[ast.Name(id=name)])
                | ast.AnnAssign(target=ast.Name(id=name))
            ):
                yield name


def exists(citation):
    file, marker, name = citation.partition("::")
    path = ROOT / file
    if not marker:
        return path.exists()
    return path.is_file() and name in defined(ast.parse(path.read_bytes()).body)


def test_all_that_the_standards_page_cites_exists():
    cited = list(filter(CITATION.fullmatch, CODE.findall(prose(ROOT / "docs/standards.md"))))
    assert len(cited) > 100
    assert [citation for citation in cited if not exists(citation)] == []


each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@each_page
def test_each_path_of_the_source_exists(page):
    paths = filter(SOURCE_PATH.fullmatch, CODE.findall(prose(page)))
    assert [path for path in paths if not exists(path)] == []


def test_the_readmes_lead_to_every_page_and_the_manual_shows_every_picture():
    pages = {f"docs/{page.name}" for page in ROOT.glob("docs/*.md")}
    for readme in ROOT.glob("README*.md"):
        assert pages - set(TARGET.findall(prose(readme))) == set()
    shown = {(page.parent / one).resolve() for page in PAGES for one in TARGET.findall(prose(page))}
    assert set(ROOT.resolve().glob("docs/**/*.png")) - shown == set()


def test_the_state_diagrams_have_every_state_and_only_real_moves():
    text = (ROOT / "docs/how-it-works.md").read_text()
    diagrams = re.findall(r"stateDiagram-v2\n(.*?)```", text.replace("[*]", ""), re.DOTALL)
    machines = [states.TRANSITIONS, outgoing.TRANSITIONS], [too.TRANSITIONS]
    for diagram, tables in zip(diagrams, machines, strict=True):
        drawn = set(re.findall(r"(\w*) --> (\w+)", diagram))
        real = {(str(old), str(new)) for table in tables for old in table for new in table[old]}
        assert drawn <= real
        assert {new for _, new in drawn} == {new for _, new in real}


@each_page
def test_links_and_anchors_resolve(page):
    assert list(broken_links(page)) == []


@pytest.mark.parametrize(
    "rest", ["c", "c::exists", "::missing", "::Counter", "::exists.path", "::"]
)
def test_a_wrong_citation_is_noticed(rest):
    assert not exists(f"tests/test_manual.py{rest}")


def test_a_broken_link_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    good = ["#a-satellites-page", "page.md#握手", "#%E6%8F%A1%E6%89%8B-1", "https://example.org/x"]
    bad = ["gone.md", "#gone", "page.md#comment", "#握手-2"]
    lines = [
        "# A satellite's `page`",
        "## 握手",
        "## 握手",
        "```sh",
        "# comment [a](code.md)",
        "```",
    ]
    lines += [f"[`text`]({target})" for target in good + bad] + ["[name]: gone.png"]
    page.write_text("\n".join(lines), encoding="utf-8")
    assert list(broken_links(page)) == [*bad, "gone.png"]
