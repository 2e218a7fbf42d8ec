"""All that a report can say, as plain text and pictures. `html` and `pdf` only lay it out.

To give a workflow a report, add a module of its name, as `change` is, with two functions:

- `compose(result, options)` returns the `Report`, from `inputs.assembled`. `inputs` also describes files, `pictures`
  gives the slices and plots, and `methods` the citations. Pass users' text through `text.printable`, and leave names of
  files, subjects and dates out of an anonymous report.
- `input_files(result)` lists the files that the report must never replace.

A workflow that a batch can run has `BATCH_TITLE`, `BATCH_PLOTS` and `batch_methods` too. A new kind of `Part` needs a
macro of its name in `report.html.j2`, and a case in `pdf`.
"""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, TypeAlias

from engine.quality.verdict import Assessment, Verdict
from regviewer.model.drawing import Legend
from regviewer.model.planes import Convention, Point

DISCLAIMER = "RegViewer is research software, not a certified medical device."
# For white paper.
INKS: dict[Verdict, str] = {"good": "#17703c", "check": "#985c00", "failed": "#b8231c"}

Row: TypeAlias = tuple[str, ...]


@dataclass(frozen=True)
class ReportOptions:
    """What the user chooses. An `anonymous` report names no file, subject or date.

    The slices pass `through` a point of the fixed scan, in RAS millimetres, or else near the middle of its anatomy.
    """

    anonymous: bool = False
    convention: Convention = "radiological"
    through: Point | None = None


@dataclass(frozen=True)
class Text:
    """A paragraph. An empty one takes no room."""

    text: str
    tone: Literal["plain", "muted", "alarm"] = "plain"


@dataclass(frozen=True)
class Facts:
    """Rows of a title and its text. A row without a title is a footnote."""

    rows: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Figures:
    """Short titles and values, four to a line."""

    rows: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Headlines:
    """Up to five results in large type, side by side. Each is a title, a value and a few words below it."""

    cards: tuple[tuple[str, str, str], ...]


@dataclass(frozen=True)
class Table:
    """The columns in `words` are set to the left, and the first of them gives way if room is short.

    Rows run down `across` blocks that stand side by side. Those numbered in `strong` are bold.
    """

    headings: Row
    rows: tuple[Row, ...]
    note: str = ""
    warning: str = ""
    words: tuple[int, ...] = (0,)
    across: int = 1
    strong: frozenset[int] = frozenset()

    @property
    def height(self) -> int:
        """The number of rows in each block."""
        return max(1, math.ceil(len(self.rows) / self.across))

    @property
    def blocks(self) -> tuple[tuple[Row, ...], ...]:
        """The rows, block by block from the left."""
        return tuple(self.rows[start : start + self.height] for start in range(0, len(self.rows), self.height))


@dataclass(frozen=True)
class Panel:
    """One picture. `description` is for those who cannot see it. `aspect` is its height over its width."""

    png: bytes
    description: str
    aspect: float


@dataclass(frozen=True)
class Gallery:
    """Rows of slices, with a title over each column or over none."""

    titles: tuple[str, ...]
    rows: tuple[tuple[Panel, ...], ...]
    caption: str
    legends: tuple[Legend, ...] = ()


@dataclass(frozen=True)
class Plots:
    """Side by side, across the page."""

    panels: tuple[Panel, ...]
    caption: str = ""


Part: TypeAlias = Text | Facts | Figures | Headlines | Table | Gallery | Plots


@dataclass(frozen=True)
class Section:
    """A heading, and the parts below it."""

    title: str
    parts: tuple[Part, ...]


@dataclass(frozen=True)
class Report:
    """A whole report: the verdict comes first, and the methods last.

    `written` is None in an anonymous report. `remarks` stand between the verdict and its reasons.

    `subject` is at the foot of each page, so that a loose one can be told from another patient's. The PDF is set
    smaller until it fits `most_pages`, if that is given.
    """

    title: str
    byline: str
    written: datetime | None
    assessment: Assessment
    sections: tuple[Section, ...]
    methods: str
    references: tuple[str, ...] = ()
    remarks: tuple[Text, ...] = ()
    subject: str = ""
    most_pages: int | None = None
