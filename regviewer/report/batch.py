"""The report on a batch: how the cohort stands, each subject's verdict and figures, and the worst in pictures."""

import itertools
import statistics
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from engine.workflows.batch.figures import HEADLINES, headline, in_digits
from engine.workflows.batch.plan import LabelEach, RegisterEach
from engine.workflows.batch.result import Batch, Row
from regviewer import __version__
from regviewer.model.batch import THUMBNAIL_NOTES, thumbnail_name
from regviewer.model.planes import CONVENTION_NOTES, Convention
from regviewer.report import ReportOptions, publish
from regviewer.report.frame import INKS, Facts, Gallery, Headlines, Panel, Plots, Report, Section, Table, Text
from regviewer.report.inputs import byline, path_text, written_now
from regviewer.report.methods import model_text
from regviewer.report.references import LCC_DEMONS, Citations
from regviewer.report.studies import Paths, _listed
from regviewer.report.text import printable, shortened

_MOST_PICTURED, _MOST_LISTED, _MOST_EXPLAINED, _NAME_LETTERS = 12, 200, 30, 40
_TITLES = {"register": "Registration", "label": "Labelling", "change": "Change"}
_PLOTTED = {
    "register": ("match", "mean_dice"),
    "label": ("match", "grey_ml", "white_ml"),
    "change": ("match", "change_percent", "change_percent_a_year"),
}


def write_batch_report(
    path: Paths, batch: Batch, *, anonymous: bool = False, convention: Convention = "radiological"
) -> None:
    """An anonymous one numbers the subjects in the cohort's order, and leaves out comments and the text of errors."""
    publish(lambda: batch_report(batch, ReportOptions(anonymous, convention)), _listed(path), batch.inputs)


def batch_report(batch: Batch, options: ReportOptions) -> Report:
    anonymous, written, cite = options.anonymous, written_now(options.anonymous), Citations()
    batch = _nameless(batch) if anonymous else batch
    methods = " ".join(_methods(batch, cite))
    sections = (
        Section("The cohort", (_counts(batch), *_plots(batch))),
        *_summary(batch),
        *_doubts(batch, anonymous),
        *_pictures(batch, options.convention),
        Section("Subjects, worst first", (_subjects(batch),)),
        *(() if anonymous else (_inputs(batch),)),
    )
    return Report(
        title=f"Batch report: {_TITLES[batch.plan.task].lower()}",
        byline=byline("Written", written),
        written=written,
        assessment=batch.assessment,
        sections=sections,
        methods=methods,
        references=tuple(cite.references),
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
    from regviewer.report.plots import Plot

    task, panels = batch.plan.task, []
    names = [name for name in _PLOTTED[task] if any(name in row.figures for row in batch.rows)]
    for name in names:
        plot, title = Plot(0.22 * len(names), len(names)), HEADLINES[task][name]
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
        yield Plots(tuple(panels), caption + " Negative is loss." * (task == "change"))


def _summary(batch: Batch) -> Iterator[Section]:
    rows = []
    for name, title in HEADLINES[batch.plan.task].items():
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
    known: Mapping[str, str] = HEADLINES[batch.plan.task]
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
    plan = batch.plan
    versions = sorted({row.entry.software for row in batch.rows if row.entry and row.entry.software}) or [__version__]
    software = f"RegViewer {' and '.join(versions)}"
    if isinstance(plan, RegisterEach | LabelEach):
        last = (plan.settings if isinstance(plan, RegisterEach) else plan.settings.registration).stages[-1]
        model = f"the {last.model} model" if last.is_linear else model_text(last, cite)
        if isinstance(plan, RegisterEach):
            yield f"Each subject's scan was registered to its fixed scan with {software}, ending in {model}."
            yield f"Both were first brought to voxels of about {plan.voxel_mm or 0:g} mm." * bool(plan.voxel_mm)
        else:
            count = len(plan.atlases)
            source = f"{count} atlases, by {plan.settings.fusion} fusion" if count > 1 else "one atlas"
            yield f"Each subject was labelled with {software} from {source}. Registration ended in {model}."
    else:
        yield f"Later visits were compared with the first by LCC-Demons{cite(LCC_DEMONS)}, with {software}."
        yield "Change is the integral of the Jacobian from the first visit to the last. Negative is loss."
    yield "All subjects had the same settings, which run.json holds. Each result was checked on its own."
    yield "Match is the local similarity of the scans after registration, from 0 to 1."
    yield f"{sum(row.review is not None for row in batch.rows)} of {len(batch.rows)} were then accepted or rejected."
