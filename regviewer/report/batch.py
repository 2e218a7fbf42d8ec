"""The report on a batch: how the cohort stands, each subject's verdict and figures, and the worst in thumbnails."""

import itertools
import statistics
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import get_args

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from engine.cohort import Subject
from engine.image import Grid
from engine.workflows.batch.columns import headline, in_digits
from engine.workflows.batch.result import Batch, Row
from engine.workflows.batch.settings import Plan
from regviewer import __version__
from regviewer.model.layers import anatomy_box
from regviewer.model.planes import CONVENTION_NOTES, Convention, Orientation, Plane, facing, field_of_view
from regviewer.model.tasks.batch_displays import THUMBNAIL_NOTES, SubjectLayers, read_subject_result, thumbnail_name
from regviewer.report import report_module
from regviewer.report.document import (
    INKS,
    Facts,
    Gallery,
    Headlines,
    Panel,
    Plots,
    Report,
    ReportOptions,
    Section,
    Table,
    Text,
)
from regviewer.report.inputs import assembled, path_text
from regviewer.report.methods import Citations
from regviewer.report.pictures import Plot, anatomy_centre, beside_the_midline
from regviewer.report.text import printable, shortened

_MOST_PICTURED, _MOST_LISTED, _MOST_EXPLAINED, _NAME_LETTERS = 12, 200, 30, 40
_PIXELS, _LETTER_PIXELS, _ROOM = 220, 17, 1.18
_LETTER_PLACES = {"left": ((0.02, 0.5), "lm"), "right": ((0.98, 0.5), "rm"), "top": ((0.5, 0.01), "mt")}


def input_files(batch: Batch) -> list[Path]:
    """The files of the subjects, and those that they share."""
    return list(batch.inputs)


def compose(batch: Batch, options: ReportOptions) -> Report:
    """The report. An anonymous one numbers the subjects in order, and leaves out comments and the text of errors."""
    anonymous = options.anonymous
    batch = _nameless(batch) if anonymous else batch
    sections = (
        Section("The cohort", (_counts(batch), *_plots(batch))),
        *_summary(batch),
        *_doubts(batch, anonymous),
        *_pictures(batch, options.convention),
        Section("Subjects, worst first", (_subjects(batch),)),
        *(() if anonymous else (_inputs(batch),)),
    )
    return assembled(
        f"Batch report: {report_module(batch.plan.task).BATCH_TITLE}",
        options,
        batch.assessment,
        sections=sections,
        methods=partial(_methods, batch),
        subject="" if anonymous else shortened(printable(batch.folder.name), _NAME_LETTERS),
    )


def _nameless(batch: Batch) -> Batch:
    numbered = enumerate(batch.rows, 1)
    return replace(
        batch, rows=tuple(replace(row, subject=replace(row.subject, name=f"No. {n}")) for n, row in numbered)
    )


def _name(row: Row) -> str:
    return shortened(printable(row.name), _NAME_LETTERS)


def _counts(batch: Batch) -> Headlines:
    def card(title: str, rows: list[Row]) -> tuple[str, str, str]:
        decided = [row.review.decision for row in rows if row.review]
        return title, str(len(rows)), f"{decided.count('accepted')} accepted, {decided.count('rejected')} rejected"

    cards = [card(each.capitalize(), [row for row in batch.rows if row.state == each]) for each in INKS]
    errors, waiting = len(batch.named("error")), len(batch.named("waiting"))
    usable = "Usable", str(sum(row.is_usable for row in batch.rows)), f"of {len(batch.rows)} subjects"
    return Headlines((usable, *cards, ("No result", str(errors + waiting), f"{errors} by error, {waiting} not done")))


def _plots(batch: Batch) -> Iterator[Plots]:
    task, panels = batch.plan.task, []
    names = [name for name in report_module(task).BATCH_PLOTS if any(name in row.figures for row in batch.rows)]
    for name in names:
        plot, title = Plot(0.22 * len(names), len(names)), batch.plan.headlines[name]
        with plot.axes() as axes:
            known = [(number, row) for number, row in enumerate(batch.rows, 1) if name in row.figures]
            for (verdict, ink), usable in itertools.product(INKS.items(), (True, False)):
                alike = [(number, row) for number, row in known if (row.state, row.is_usable) == (verdict, usable)]
                values = [row.figures[name] for _, row in alike]
                axes.plot([number for number, _ in alike], values, "o" if usable else "x", color=ink)
            axes.set(title=title, xlabel="Subject, in the cohort's order", xlim=(0.5, len(batch.rows) + 0.5))
            axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
        panels.append(plot.panel(f"{title}, for each subject"))
    if panels:
        caption = "Green is good, brown is check and red is failed. A dot is usable, and a cross is not."
        yield Plots(tuple(panels), caption + " Negative is loss." * ("change_percent" in names))


def _summary(batch: Batch) -> Iterator[Section]:
    rows = []
    for name, title in batch.plan.headlines.items():
        if values := [row.figures[name] for row in batch.rows if row.is_usable and name in row.figures]:
            spread = in_digits(name, statistics.stdev(values)).lstrip("+") if values[1:] else "–"
            ends = (in_digits(name, each) for each in np.percentile(values, (0, 50, 100)))
            rows.append((title, str(len(values)), in_digits(name, statistics.fmean(values)), spread, *ends))
    if rows:
        note = "Only subjects that are good and not rejected, or doubtful and accepted."
        table = Table(("Figure", "Subjects", "Mean", "SD", "Least", "Median", "Most"), tuple(rows), note)
        yield Section("The usable subjects", (table,))


def _doubts(batch: Batch, anonymous: bool) -> Iterator[Section]:
    """A reason or a comment can name a file or a person, so an anonymous report has none."""

    def words(row: Row) -> str:
        comment = f"Comment: {row.review.comment}" if row.review and row.review.comment else ""
        return shortened(printable(f"{row.why} {comment}"), 500)

    rows = [(f"{_name(row)}: {row.state}", words(row)) for row in batch.worst_first if row.entry and words(row)]
    if rows and not anonymous:
        more = Text(f"{len(rows) - _MOST_EXPLAINED} more are in results.csv." * (len(rows) > _MOST_EXPLAINED), "muted")
        yield Section("Doubts and comments", (Facts(tuple(rows[:_MOST_EXPLAINED])), more))


def _pictures(batch: Batch, convention: Convention) -> Iterator[Section]:
    paths = ((row, row.folder / thumbnail_name(convention)) for row in batch.worst_first if row.has_result)
    found = [(row, path) for row, path in paths if path.is_file()][:_MOST_PICTURED]
    galleries = []
    for start in range(0, len(found), 2):
        pair = found[start : start + 2]
        titles = [", ".join((_name(row), row.state, *([row.review.decision] if row.review else ()))) for row, _ in pair]
        panels = [Panel(path.read_bytes(), f"{_name(row)}: {_figures(batch, row)}", 1 / 3) for row, path in pair]
        caption = f"{THUMBNAIL_NOTES[batch.plan.task]} {CONVENTION_NOTES[convention]}." * (start == 0)
        galleries.append(Gallery(tuple(titles), (tuple(panels),), caption))
    if galleries:
        yield Section("The subjects to look at first", tuple(galleries))


def _figures(batch: Batch, row: Row) -> str:
    return headline(batch.plan.task, row.figures) or "no figures"


def _subjects(batch: Batch) -> Table:
    known: Mapping[str, str] = batch.plan.headlines
    names = [name for name in known if any(name in row.figures for row in batch.rows)]
    rows = tuple(
        (
            *(_name(row), row.state, row.review.decision if row.review else "–"),
            *(in_digits(name, row.figures[name]) if name in row.figures else "–" for name in names),
        )
        for row in batch.worst_first[:_MOST_LISTED]
    )
    note = "A failed subject has no volumes and no change. All figures, with each region's, are in results.csv."
    note += f" These are the worst {len(rows)} of {len(batch.rows)}." * (len(batch.rows) > len(rows))
    return Table(("Subject", "Verdict", "Decision", *map(known.__getitem__, names)), rows, note, words=(0, 1, 2))


def _inputs(batch: Batch) -> Section:
    files = {"subjects": batch.source, **batch.plan.shared_files(), "results": batch.folder}
    rows = ((name.replace("_", " ").capitalize(), path_text(path)) for name, path in files.items() if path)
    return Section("Inputs", (Facts(tuple(rows)),))


def _methods(batch: Batch, cite: Citations) -> Iterator[str]:
    versions = sorted({row.entry.software for row in batch.rows if row.entry and row.entry.software}) or [__version__]
    yield from report_module(batch.plan.task).batch_methods(batch.plan, f"RegViewer {' and '.join(versions)}", cite)
    yield "All subjects had the same settings, which run.json holds. Each result was checked on its own."
    yield "Match is the local similarity of the scans after registration, from 0 to 1."
    yield f"{sum(row.review is not None for row in batch.rows)} of {len(batch.rows)} were then accepted or rejected."


def write_thumbnails(plan: Plan, subject: Subject, folder: Path) -> None:
    """Write a subject's result as three small slices with their side letters, one PNG for each convention.

    `regviewer/__init__.py` has batches call this by its name, once the subject's `folder` is saved.
    """
    shown = read_subject_result(plan, subject, folder)
    for convention in get_args(Convention):
        _thumbnail(shown, convention).save(folder / thumbnail_name(convention))


def _thumbnail(shown: SubjectLayers, convention: Convention) -> Image.Image:
    """Axial, coronal and sagittal, on one scale. A single slice has one plane."""
    grid, strip = shown.first.image.grid, Image.new("RGB", (3 * _PIXELS, _PIXELS))
    font, doubt = ImageFont.load_default(_LETTER_PIXELS), "?" * shown.sides_are_a_guess
    for number, plane in enumerate(_planes(grid, shown, convention)):
        tile = Image.fromarray(shown.picture(plane).to_bytes()[::-1])
        for edge, ((across, down), anchor) in _LETTER_PLACES.items():
            place, letters = (across * _PIXELS, down * _PIXELS), plane.facing.edge_letters[edge] + doubt
            ImageDraw.Draw(tile).text(place, letters, "white", font, anchor, stroke_width=2, stroke_fill="black")
        if number:  # Or one slice's letter would pass for its neighbour's.
            ImageDraw.Draw(tile).line((0, 0, 0, _PIXELS), "grey", 3)
        strip.paste(tile, (number * _PIXELS, 0))
    return strip


def _planes(grid: Grid, shown: SubjectLayers, convention: Convention) -> list[Plane]:
    box = anatomy_box(shown.framing_mask)
    middle = anatomy_centre(shown.first.anatomy) if shown.framing_mask is shown.first.anatomy else box.centre
    facings = [facing(grid, name, convention) for name in get_args(Orientation)]
    facings = [each for each in facings if not grid.is_2d or grid.shape[each.voxel_axis] == 1]
    outlines, through = [field_of_view(box, each) for each in facings], beside_the_midline(box, middle)
    pixel_mm = _ROOM * max(float(np.ptp(outline, axis=0).max()) for outline in outlines) / _PIXELS
    corners = [outline.mean(axis=0) - pixel_mm * (_PIXELS - 1) / 2 for outline in outlines]
    return [
        Plane(each, float(each.through @ through), (float(x), float(y)), pixel_mm, _PIXELS, _PIXELS)
        for each, (x, y) in zip(facings, corners, strict=True)
    ]
