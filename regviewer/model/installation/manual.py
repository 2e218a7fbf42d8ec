"""The manual's pages, for reading and searching offline. The README is its front page, and the index lists the rest."""

import re
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path

from markdown_it import MarkdownIt

from regviewer.api.resources import manual_folder

_MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table")
# A row of the index or the glossary: its link's words, the link, and in the glossary any other names.
_ROW = re.compile(r"^\| \[(.*?)\]\((.*?)\)(.*?) \|", re.MULTILINE)
# British and American spellings are searched as one.
_SPELLINGS = {"iz": "is", "yz": "ys", "ll": "l", "our": "or", "grey": "gray", "centre": "center"}


@dataclass(frozen=True)
class Section:
    """What stands under one heading. `anchor` is as GitHub makes it, and `words` is the text as it is searched."""

    anchor: str
    title: str
    words: str


@dataclass(frozen=True)
class Page:
    """One page, as Markdown `text` and as `html`. `links` are as they are written, and include the pictures."""

    path: Path
    text: str
    html: str
    sections: tuple[Section, ...]
    links: tuple[str, ...]

    @property
    def title(self) -> str:
        """The first heading."""
        return self.sections[0].title


@cache
def contents() -> tuple[Page, ...]:
    """Every page: the README, the index, the glossary, and then the others in the order of the index."""
    docs = manual_folder() / "docs"
    front, index, glossary = map(read_page, (docs.parent / "README.md", docs / "index.md", docs / "glossary.md"))
    return front, index, glossary, *(read_page(docs / link) for _, link, _ in _ROW.findall(index.text))


def page_named(name: str) -> Path:
    """The file of the page with this stem, such as "label". No two pages share a stem."""
    return {page.path.stem: page.path for page in contents()}[name]


def read_page(path: Path) -> Page:
    """The Markdown file at `path`, which starts with its title."""
    text = path.read_text(encoding="utf-8")
    tokens, links = _MARKDOWN.parse(text), []
    parts: list[tuple[str, list[str]]] = []
    for before, token in pairwise(tokens):
        children = token.children or []
        links += [str(place) for child in children if (place := child.attrGet("href") or child.attrGet("src"))]
        shown = "".join(child.content or " " * child.type.endswith("break") for child in children) or token.content
        if before.type == "heading_open":
            parts.append((re.sub(r"[^\w\- ]", "", shown.lower()).replace(" ", "-"), []))
            before.attrSet("id", parts[-1][0])
        parts[-1][1].append(shown)
    sections = tuple(Section(anchor, texts[0], _searchable(" ".join(texts))) for anchor, texts in parts)
    return Page(path, text, _MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {}), sections, tuple(links))


def search(query: str) -> list[tuple[Page, Section]]:
    """The pages that hold every word of `query`, best first, each with its best section. No words find every page.

    A term of the glossary leads first to where the glossary points, even if that page has another name for it. Then
    come titles and headings that hold the phrase, and then the sections that hold it most often.
    """
    if not (phrase := _searchable(query)):
        return [(page, page.sections[0]) for page in contents()]
    words, glossary = [f" {word}" for word in phrase.split()], contents()[2]
    defined = {
        link.partition("#")[::2]
        for term, link, others in _ROW.findall(glossary.text)
        if phrase in map(_searchable, f"{term}{others}".split(","))
    }
    wanted = {(glossary.path.parent / name, anchor) for name, anchor in defined}

    def rank(hit: tuple[Page, Section]) -> tuple[int, ...]:
        page, section = hit
        return (
            (page.path, "" if section is page.sections[0] else section.anchor) in wanted,
            phrase in _searchable(section.title) and section is page.sections[0],
            phrase in _searchable(section.title),
            phrase in section.words,
            page.path.parent.name in ("guide", "reference"),
            section.words.count(phrase),
            sum(word in section.words for word in words),
        )

    hits = [
        max(((page, section) for section in page.sections), key=rank)
        for page in contents()
        if any(page.path == path for path, _ in wanted)
        or all(any(word in section.words for section in page.sections) for word in words)
    ]
    return sorted(hits, key=rank, reverse=True)


def _searchable(text: str) -> str:
    """Lower-case words without a plural's s, each after one space, so that a match starts where a word does."""
    text = text.casefold()
    for spelling, common in _SPELLINGS.items():
        text = text.replace(spelling, common)
    return "".join(f" {word.removesuffix('s') if len(word) > 3 else word}" for word in re.findall(r"[^\W_]+", text))
