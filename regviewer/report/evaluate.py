"""The report on an evaluation: the methods' scores and paired tests, their volumes, and the worst case."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from matplotlib.ticker import FuncFormatter

from engine.declarations import METRICS, MODELS
from engine.wording import counted, listed
from engine.workflows.evaluate.result import MEASURES, Evaluation, Measure
from engine.workflows.evaluate.statistics import (
    RegionSummary,
    contrast_text,
    correlation_text,
    p_text,
    spreads,
    summary_rows,
)
from engine.workflows.evaluate.verdict import judge
from regviewer import __version__
from regviewer.api.presets import shipped_presets
from regviewer.model.drawing import Overlay
from regviewer.model.layers import anatomy_box
from regviewer.model.scene import Scene
from regviewer.model.tasks.evaluate_displays import (
    CaseLayers,
    Errors,
    EvaluationSummary,
    FoundLabels,
    LandmarkErrors,
    Reference,
    scatter,
)
from regviewer.model.wording import active_terms, metric_name
from regviewer.report.document import Panel, Part, Plots, Report, ReportOptions, Row, Section, Table, Text
from regviewer.report.fonts import plot_labels
from regviewer.report.inputs import anonymised, assembled, side_warnings
from regviewer.report.methods import SYN, Citations, stage_text
from regviewer.report.pictures import Plot, shown, three_planes
from regviewer.report.text import printable, shortened

# With so few, the middle of the box may hold none of them.
_FEW_REGIONS = 12
_WITHHELD = "The evaluation failed, so this report gives no score. The pictures are here to show what went wrong."
_METHODS_ACROSS, _NAME_LETTERS, _MOST_ROWS, _MOST_SENTENCES = 5, 26, 300, 6
_CUT = "The first {shown} of {count}. {file} has them all."
_ACROSS, _PLOT_LETTERS = 3, 22
_INK, _BOX, _POINT, _FAINT = "#1a1d23", "#dbe6f6", "#2b74d6", "#9aa5b5"
_BOXES = "A point is a subject. A box holds the middle half, with the median; whiskers reach up to 1.5 boxes further."
_VOLUMES = "A point is one region of one subject. Points above the line were found too large."
# Jaccard follows from Dice, and target overlap from the false negatives. The tables have them.
_NOT_PLOTTED = ("jaccard", "target_overlap")


def input_files(evaluation: Evaluation) -> list[Path]:
    """The files that were scored, and their references."""
    return list(evaluation.inputs)


def compose(evaluation: Evaluation, options: ReportOptions) -> Report:
    """The report. After a failed verdict it gives no score."""
    evaluation = _renamed(evaluation) if options.anonymous else evaluation
    evaluated = EvaluationSummary.of(evaluation)
    sections = [Section("Scores", (Text(_WITHHELD, "alarm"),)), *_pictures(evaluated.worst, options)]
    if evaluation.assessment.verdict != "failed":
        is_cohort = len(evaluation.subjects) > 1
        sections[:1] = [
            Section("Scores", (*_summary_tables(evaluation), *(_box_plots(evaluation) if is_cohort else ()))),
            Section("Paired tests", tuple(_paired_parts(evaluated))),
            Section("Volumes", tuple(_volume_plots(evaluated))),
        ]
        sections += [
            Section("Subjects", tuple(_subject_tables(evaluation)) if is_cohort else ()),
            Section("Regions", tuple(_region_tables(evaluated))),
        ]
    return assembled(
        "Evaluation report",
        options,
        evaluation.assessment,
        remarks=(Text("The verdict is on the evaluation, not on how well the methods did.", "muted"),),
        sections=sections,
        methods=partial(_methods, evaluation),
        subject="" if options.anonymous else printable(evaluation.folder.name),
    )


def _renamed(evaluation: Evaluation) -> Evaluation:
    """Subjects get numbers, and so do methods that are named after a file or a folder."""
    subjects = {each.name: f"No. {number}" for number, each in enumerate(evaluation.cohort, 1)}
    candidates, public = evaluation.settings.candidates, {*shipped_presets(), *MODELS, *METRICS}
    of_files = {each.name for each in candidates if not (each.registration and public.issuperset(each.name.split()))}
    methods = {name: f"Method {n}" if name in of_files else name for n, name in enumerate(evaluation.methods, 1)}
    cases = tuple(
        replace(
            case,
            subject=subjects[case.subject],
            method=methods[case.method],
            atlas=case.atlas and subjects[case.atlas],
            error=case.error and "The cause is left out, since it may name a file.",
        )
        for case in evaluation.cases
    )
    scores = {(subjects[subject], methods[method]): each for (subject, method), each in evaluation.scores.items()}
    candidates = tuple(each.model_copy(update={"name": methods[each.name]}) for each in candidates)
    settings = evaluation.settings.model_copy(update={"candidates": candidates})
    renamed = replace(evaluation, settings=settings, cases=cases, scores=scores)
    return replace(renamed, assessment=anonymised(judge(renamed), evaluation.inputs))


def _pictures(worst: CaseLayers, options: ReportOptions) -> Iterator[Section]:
    if worst.fault:
        why = "Its files have moved or changed." if options.anonymous else printable(worst.fault)
        yield Section("The lowest score", (Text(why, "muted"),))
        return
    overlays: list[Overlay] = [
        Reference(fill=0.25),
        FoundLabels(labels=worst.found, fill=0.25),
        Errors(found=worst.found),
    ]
    through = None
    if worst.reference is None:
        farthest = max(worst.scores.landmarks, key=lambda each: each.error_mm)
        overlays, through = [LandmarkErrors(pairs=(farthest,))], farthest.reference
    elif len(wanted := [each for each in worst.scores.regions if each.reference_ml]) <= _FEW_REGIONS:
        through = min(wanted, key=lambda each: each.dice).point
    columns = {each.title: shown(worst.scan, each, labels=worst.reference) for each in overlays}
    legends = list(filter(None, [overlays[-1].legend(Scene(worst.scan))]))
    box = anatomy_box((worst.framed if through is None else worst.scan).anatomy)
    gallery = three_planes(columns, worst.scan.image.grid, box, legends, options.convention, through)
    yield Section("The lowest score", (Text(printable(worst.heading)), *side_warnings(worst.scan), gallery))


def _methods(evaluation: Evaluation, cite: Citations) -> Iterator[str]:
    settings, measures = evaluation.settings, {each.name for each in evaluation.measures}
    yield (
        f"RegViewer {__version__} scored {counted(len(evaluation.methods), 'method')} on "
        f"{counted(len(evaluation.subjects), 'subject')}."
    )
    if atlases := {case.subject: case.atlas for case in evaluation.cases if case.atlas}:
        atlas = "One further subject" if len({*atlases.values()}) == 1 else "Another subject"
        yield f"{atlas} was registered to each, by the scans alone, and its labels or landmarks were carried over."
    for candidate in (each for each in settings.candidates if each.registration):
        stages = [
            f"{stage_text(stage, cite)} ({listed([metric_name(term) for term in active_terms(stage)])})"
            for stage in (candidate.registration.stages if candidate.registration else ())
        ]
        yield f"“{candidate.name}” is {listed(stages)}."
    if "dice" in measures:
        yield (
            "Overlaps were counted on the reference's grid, and distances between the centres of border voxels. A "
            f"subject's figure is the unweighted mean over the {'chosen ' * bool(settings.regions)}regions of its "
            f"reference{' that its atlas has too' * bool(atlases)}. Volumes were correlated region by region, across "
            "the subjects."
        )
    if "landmark_mm" in measures:
        yield "Landmark error is the mean distance to the reference's landmarks, in the subject's space."
    if len(evaluation.methods) > 1 and len(evaluation.subjects) > 1:
        how = f"{settings.permutations:,} permutations and the seed {settings.seed}"
        yield (
            f"Methods were compared by a two-sided permutation test on the paired t{cite(SYN)}: exactly where the "
            f"subjects were few enough, and otherwise with {how}. Holm's method corrected each measure's p for the "
            "pairs of methods, but not for the number of measures."
        )


def _name(method: str) -> str:
    return shortened(printable(method), _NAME_LETTERS)


def _side_by_side(rows: Sequence[Sequence[str]], note: str) -> Iterator[Table]:
    """The first row names the methods. Those that do not fit across the page go to a further table."""
    for start in range(1, len(rows[0]), _METHODS_ACROSS):
        header, *body = ((printable(row[0]), *map(_name, row[start : start + _METHODS_ACROSS])) for row in rows)
        yield Table(header, tuple(body), note if start == 1 else "")


def _summary_tables(evaluation: Evaluation) -> Iterator[Table]:
    note = (
        "Each region counts alike in a subject's figure."
        if "dice" in {each.name for each in evaluation.measures}
        else ""
    )
    return _side_by_side(summary_rows(evaluation), note)


def _paired_parts(evaluated: EvaluationSummary) -> Iterator[Part]:
    tests = [each for tests in evaluated.tests.values() for each in tests]
    if not tests:
        return
    if len(first := [each for each in tests if each.measure == tests[0].measure]) <= _MOST_SENTENCES:
        yield from (Text(printable(f"{MEASURES[each.measure].title}: {contrast_text(each)}")) for each in first)
    rows = [
        (
            MEASURES[each.measure].heading,
            *(_name(each.first), _name(each.second), _name(each.better or "not shown"), str(each.test.pairs)),
            *(MEASURES[each.measure].text(each.test.difference, signed=True), p_text(each.test.p), p_text(each.p_holm)),
        )
        for each in tests[:_MOST_ROWS]
    ]
    yield Table(
        ("Measure", "First", "Second", "Better", "Subjects", "First − second", "p", "Corrected p"),
        tuple(rows),
        _cut(len(tests), "tests.csv"),
        words=(0, 1, 2, 3),
        strong=frozenset(number for number, each in enumerate(tests[:_MOST_ROWS]) if each.better),
    )


def _cut(count: int, file: str) -> str:
    return _CUT.format(shown=_MOST_ROWS, count=count, file=file) if count > _MOST_ROWS else ""


def _subject_tables(evaluation: Evaluation) -> Iterator[Table]:
    for measure in (each for each in evaluation.measures if each.name in ("dice", "landmark_mm")):
        columns = [evaluation.values(method, measure.name) for method in evaluation.methods]
        rows = [(name, *(measure.text(each.get(name)) for each in columns)) for name in evaluation.subjects]
        note = f"{measure.heading}. {_cut(len(rows), 'subjects.csv')}".strip()
        yield from _side_by_side([("Subject", *evaluation.methods), *rows[:_MOST_ROWS]], note)


def _region_tables(evaluated: EvaluationSummary) -> Iterator[Table]:
    """Two methods to a table."""
    methods = [(method, {each.label: each for each in found}) for method, found in evaluated.regions.items() if found]
    for start in range(0, len(methods), 2):
        pair = methods[start : start + 2]
        titles = {label: each.title for _, regions in pair for label, each in regions.items()}
        marks = ("A ", "B ") if len(pair) > 1 else ("",)
        rows: list[Row] = []
        for label in sorted(titles)[:_MOST_ROWS]:
            cells = [printable(titles[label])]
            for region in (regions.get(label) for _, regions in pair):
                means = region.means if region else {}
                cells += [MEASURES[name].text(means.get(name)) for name in ("dice", "hausdorff95_mm")]
                cells += [f"{region.bias_percent:+.1f}", correlation_text(region.correlation)] if region else ["–"] * 2
            rows.append(tuple(cells))
        whose = ", and ".join(f"{mark}is {_name(name)}" for mark, (name, _) in zip(marks, pair, strict=True) if mark)
        note = (
            f"{whose or _name(pair[0][0])}. Means over the subjects. HD95 is Hausdorff 95%, in mm. Bias is in "
            f"percent of the reference's volume; r correlates the volumes. {_cut(len(titles), 'region_summary.csv')}"
        )
        headings = (mark + each for mark in marks for each in ("Dice", "HD95", "bias", "r"))
        yield Table(("Region", *headings), tuple(rows), note.strip())


def _in_rows(panels: Sequence[Panel], across: int, caption: str) -> Iterator[Plots]:
    for start in range(0, len(panels), across):
        yield Plots(tuple(panels[start : start + across]), caption if start + across >= len(panels) else "")


def _box_plots(evaluation: Evaluation) -> Iterator[Plots]:
    """Two to a row. If that leaves one over, the first has a row of its own."""
    measures = [each for each in evaluation.measures if each.name not in _NOT_PLOTTED]
    alone, aspect = len(measures) % 2, 0.1 + 0.033 * len(evaluation.methods)
    if alone:
        yield Plots((_boxes(evaluation, measures[0], Plot(aspect)),), "" if measures[1:] else _BOXES)
    yield from _in_rows([_boxes(evaluation, each, Plot(2 * aspect, 2)) for each in measures[alone:]], 2, _BOXES)


def _boxes(evaluation: Evaluation, measure: Measure, plot: Plot) -> Panel:
    found = spreads(evaluation, measure.name)
    names, fonts = plot_labels(found, _PLOT_LETTERS)
    with plot.axes() as axes:
        for row, spread in enumerate(found.values()):
            low, middle, high = spread.quartiles
            axes.plot(spread.whiskers, (row, row), color=_INK, linewidth=0.7, zorder=1)
            axes.barh(row, high - low, 0.62, low, color=_BOX, edgecolor=_INK, linewidth=0.7, zorder=2)
            axes.plot((middle, middle), (row - 0.31, row + 0.31), color=_INK, zorder=4)
        for row, method in enumerate(found):
            values = list(evaluation.values(method, measure.name).values())
            axes.scatter(values, [row + each for each in scatter(len(values))], 6, _POINT, linewidths=0, zorder=3)
        axes.use_sticky_edges = False
        axes.set_yticks(range(len(names)), names, family=fonts)
        better = "higher" if measure.higher_is_better else "lower"
        axes.set(title=measure.heading, xlabel=f"{better} is better", ylim=(len(names) - 0.5, -0.5))
        axes.ticklabel_format(axis="x", useOffset=False)
    return plot.panel(f"Box plot of {measure.title} for each method")


def _volume_plots(evaluated: EvaluationSummary) -> Iterator[Plots]:
    methods = {method: regions for method, regions in evaluated.regions.items() if regions}
    across = min(len(methods), _ACROSS) or 1
    panels = [_volumes(method, regions, Plot(0.3 * across, across)) for method, regions in methods.items()]
    return _in_rows(panels, across, _VOLUMES)


def _volumes(method: str, regions: Sequence[RegionSummary], plot: Plot) -> Panel:
    """Regions of very different sizes get logarithmic axes, on which one that was not found lies at the bottom."""
    ours, theirs = ([ml for each in regions for ml in getattr(each, name)] for name in ("reference_ml", "found_ml"))
    is_wide = max(ours) > 20 * min(ours)
    ends = min(ml for ml in (*ours, *theirs) if ml or not is_wide) / 1.1, 1.1 * max(*ours, *theirs)
    with plot.axes() as axes:
        axes.plot(ends, ends, color=_FAINT, linewidth=0.7)
        axes.scatter(ours, [max(ml, ends[0]) for ml in theirs], 4, _POINT, alpha=0.6, linewidths=0, clip_on=False)
        if is_wide:
            axes.set(xscale="log", yscale="log")
            axes.minorticks_off()
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        (title,), fonts = plot_labels([method], _PLOT_LETTERS)
        axes.set_title(title, family=fonts)
        axes.set(xlabel="Reference, mL", ylabel="Found, mL", xlim=ends, ylim=ends)
    return plot.panel("Found volumes against the reference's")
