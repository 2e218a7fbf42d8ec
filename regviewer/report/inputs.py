"""What every report says of its inputs and of when it was made, and what an anonymous one leaves out."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from engine.image import Grid, LabelMap, PointSet, Volume
from engine.quality.verdict import Assessment, Place
from engine.registration.channels import Data
from engine.wording import counted
from regviewer import __version__
from regviewer.model.drawing import unoriented_scans
from regviewer.model.layers import ScanLayer
from regviewer.model.origins import origin_of
from regviewer.model.scene import Scene
from regviewer.model.wording import position_text
from regviewer.report.document import Facts, Report, ReportOptions, Section, Text
from regviewer.report.methods import Citations
from regviewer.report.pictures import GreyScan
from regviewer.report.text import printable, shortened

_PATH_LETTERS, _NAME_LETTERS = 200, 50
_PLACES = 3


def assembled(
    title: str,
    options: ReportOptions,
    assessment: Assessment,
    sections: Iterable[Section],
    methods: Callable[[Citations], Iterable[str]],
    *,
    remarks: Iterable[Text] = (),
    subject: str = "",
    finding: str = "",
) -> Report:
    """A report that is written now. `methods` gives its sentences. A section without parts is left out.

    After a failure, so is any lesser reason that holds the text `finding`, such as a unit: it would be read as one.
    """
    if finding and assessment.verdict == "failed":
        reasons = (each for each in assessment.reasons if each.verdict == "failed" or finding not in each.text)
        assessment = replace(assessment, reasons=tuple(reasons))
    written, cite = None if options.anonymous else datetime.now().astimezone(), Citations()
    paragraph, kept = printable(" ".join(methods(cite))), tuple(each for each in sections if each.parts)
    references, line = tuple(cite.references), byline("Written", written)
    return Report(title, line, written, assessment, kept, paragraph, references, tuple(remarks), subject)


def byline(done: str, when: datetime | None) -> str:
    """Such as "Registered 2024-05-01 12:00 UTC · RegViewer 1.0". An anonymous report has no time."""
    return f"{f'{done} {when:%Y-%m-%d %H:%M %Z}' if when else 'Patient identifiers left out'} · RegViewer {__version__}"


def subject_of(image: Volume | LabelMap, anonymous: bool) -> str:
    """The name at the foot of each page: that of the image's file or series."""
    return (
        "" if anonymous or image.source is None else shortened(printable(origin_of(image.source).name), _NAME_LETTERS)
    )


def path_text(path: Path) -> str:
    """A path that is fit to print."""
    return shortened(printable(str(path)), _PATH_LETTERS)


def grid_text(grid: Grid) -> str:
    """Such as "48 × 48 × 48 voxels of 2 × 2 × 2 mm"."""
    edges = " × ".join(f"{edge:.3g}" for edge in grid.spacing_mm)
    return f"{' × '.join(map(str, grid.shape))} voxels of {edges} mm"


def inputs_section(inputs: Iterable[tuple[str, Data]], anonymous: bool, *more: tuple[str, str]) -> Section:
    """A row for each titled input, with its path, grid and checksum, and then `more` rows as they are."""
    return Section("Inputs", (Facts((*((title, _described(data, anonymous)) for title, data in inputs), *more)),))


def anonymised(assessment: Assessment, files: Sequence[Path], names: Mapping[str, str] | None = None) -> Assessment:
    """Its reasons name none of the `files`, nor their companions, and have other words for `names`."""
    others = names or {}
    paths = [re.escape(str(path)) for path in files if path.parent != Path()]
    paths += [rf"{re.escape(stem)}(?:\.[a-z]\w*)+" for path in files if (stem := path.name.partition(".")[0])]
    secrets = [*sorted(paths, key=len, reverse=True), *map(re.escape, sorted(others, key=len, reverse=True))]
    pattern = re.compile(rf"(?<!\w)(?:{'|'.join(secrets) or '(?!)'})(?![\w%])")
    reasons = (
        replace(each, text=pattern.sub(lambda found: others.get(found[0], "[a file]"), each.text))
        for each in assessment.reasons
    )
    return replace(assessment, reasons=tuple(reasons))


def numbered(names: Sequence[str]) -> tuple[dict[str, str], dict[str, str]]:
    """For an anonymous report: what to call each subject, and those whose names can be told from a sentence's words."""
    titles = {name: f"No. {number}" for number, name in enumerate(names, 1)}
    return titles, {name: title for name, title in titles.items() if len(name) > (2 if name.isdigit() else 1)}


def side_warnings(*scans: ScanLayer) -> Iterator[Text]:
    """On paper, nothing else would tell that the letters are a guess."""
    if any(unoriented_scans(Scene(scan), GreyScan("fixed")) for scan in scans):
        yield Text(
            "A scan's header gives no orientation, so left and right are a guess: do not trust the side letters, "
            "or the side in a region's name.",
            "alarm",
        )


def _described(image: Data, anonymous: bool) -> str:
    size = counted(len(image), "point") if isinstance(image, PointSet) else grid_text(image.grid)
    if image.source is not None and (volume := image.source.volume) is not None:
        size += " · the mean of its volumes" if volume == "mean" else f" · volume {volume}, counted from 0"
    if anonymous or image.source is None:
        return size
    if image.source.series is not None:
        size += f" · series {printable(image.source.series)}"
    return f"{path_text(image.source.path)} · {size} · SHA-256 {image.source.sha256[:12]}"


def places_section(places: Sequence[Place]) -> Section:
    """The first places to look at."""
    rows = tuple((position_text(place.point), printable(place.text)) for place in places[:_PLACES])
    return Section("Places to look at first", (Facts(rows),) if rows else ())
