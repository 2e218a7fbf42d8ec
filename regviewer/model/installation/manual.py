"""The manual's pages, for reading offline. The README is its front page, and `docs/index.md` lists the rest."""

import re
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path

from markdown_it import MarkdownIt

from regviewer.api.resources import manual_folder

_MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table")


@dataclass(frozen=True)
class Page:
    """`headings` are anchors, as GitHub makes them. `links` are as they are written, and include the pictures."""

    path: Path
    title: str
    text: str
    html: str
    headings: tuple[str, ...]
    links: tuple[str, ...]


def page_named(name: str) -> Path:
    """The file of the page with this stem, such as "label". No two pages share a stem."""
    return {page.path.stem: page.path for page in contents()}[name]


@cache
def contents() -> tuple[Page, ...]:
    """Every page: the README, the index, and then the others in the order of the index."""
    front, index = read_page(manual_folder() / "README.md"), read_page(manual_folder() / "docs" / "index.md")
    linked = dict.fromkeys(["glossary.md", *re.findall(r"^\| \[.*?\]\((.*?)\)", index.text, re.MULTILINE)])
    return front, index, *(read_page(index.path.parent / link) for link in linked)


def pages_with(words: str) -> list[Page]:
    """Those that hold every word."""
    return [page for page in contents() if all(word in page.text.casefold() for word in words.casefold().split())]


def read_page(path: Path) -> Page:
    text = path.read_text(encoding="utf-8")
    tokens, titles, links = _MARKDOWN.parse(text), {}, []
    for before, token in pairwise(tokens):
        children = token.children or []
        links += [str(place) for child in children if (place := child.attrGet("href") or child.attrGet("src"))]
        if before.type == "heading_open":
            title = "".join(child.content for child in children)
            anchor = re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")
            titles[anchor] = title
            before.attrSet("id", anchor)
    html = _MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {})
    return Page(path, next(iter(titles.values()), path.stem), text, html, tuple(titles), tuple(links))
