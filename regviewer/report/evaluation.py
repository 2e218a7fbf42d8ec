"""The report on an evaluation."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from engine.wording import counted, listed
from engine.workflows.evaluate.judging import judged
from engine.workflows.evaluate.result import Evaluation
from regviewer import __version__
from regviewer.api.methods import methods as models
from regviewer.api.methods import metrics
from regviewer.api.presets import shipped_presets
from regviewer.model.drawing import Overlay, draw
from regviewer.model.evaluation.displays import Errors, Found, LandmarkErrors, Reference
from regviewer.model.evaluation.figures import Evaluated
from regviewer.model.evaluation.viewed import Viewed
from regviewer.model.layers import anatomy_box, label_layer
from regviewer.model.planes import Convention
from regviewer.model.scene import Scene
from regviewer.model.wording import active_terms, metric_name, model_title
from regviewer.report import ReportOptions, publish
from regviewer.report.evaluation_plots import box_plots, volume_plots
from regviewer.report.evaluation_tables import paired_parts, region_tables, subject_tables, summary_tables
from regviewer.report.frame import Report, Section, Text
from regviewer.report.inputs import anonymised, byline, side_warnings, written_now
from regviewer.report.methods import model_text
from regviewer.report.pictures import Alone, three_planes
from regviewer.report.references import SYN, Citations
from regviewer.report.studies import Paths
from regviewer.report.text import printable

# With so few, the middle of the box may hold none of them.
_FEW_REGIONS = 12
_WITHHELD = "The evaluation failed, so this report gives no score. The pictures are here to show what went wrong."


def write_evaluation_report(
    path: Paths, evaluation: Evaluation, *, anonymous: bool = False, convention: Convention = "radiological"
) -> None:
    """The end of a path's name, .pdf or .html, chooses the form; several lie in one folder."""
    paths = [Path(path)] if isinstance(path, str | os.PathLike) else [Path(each) for each in path]
    publish(lambda: evaluation_report(evaluation, ReportOptions(anonymous, convention)), paths, evaluation.inputs)


def evaluation_report(evaluation: Evaluation, options: ReportOptions) -> Report:
    shown = _renamed(evaluation) if options.anonymous else evaluation
    evaluated, written, cite = Evaluated.of(shown), written_now(options.anonymous), Citations()
    sections = [Section("Scores", (Text(_WITHHELD, "alarm"),)), *_pictures(evaluated.worst, options)]
    if shown.assessment.verdict != "failed":
        is_cohort = len(shown.subjects) > 1
        sections[:1] = [
            Section("Scores", (*summary_tables(shown), *(box_plots(shown) if is_cohort else ()))),
            Section("Paired tests", tuple(paired_parts(evaluated))),
            Section("Volumes", tuple(volume_plots(evaluated))),
        ]
        sections += [
            Section("Subjects", tuple(subject_tables(shown)) if is_cohort else ()),
            Section("Regions", tuple(region_tables(evaluated))),
        ]
    methods = printable(" ".join(_methods(shown, cite)))
    return Report(
        title="Evaluation report",
        byline=byline("Written", written),
        written=written,
        assessment=shown.assessment,
        remarks=(Text("The verdict is on the evaluation, not on how well the methods did.", "muted"),),
        sections=tuple(section for section in sections if section.parts),
        methods=methods,
        references=tuple(cite.references),
        subject="" if options.anonymous else printable(evaluation.folder.name),
    )


def _renamed(evaluation: Evaluation) -> Evaluation:
    """Subjects get numbers, and so do methods that are named after a file or a folder."""
    subjects = {each.name: f"No. {number}" for number, each in enumerate(evaluation.cohort, 1)}
    candidates, public = evaluation.settings.candidates, {*shipped_presets(), *models(), *metrics()}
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
    return replace(renamed, assessment=anonymised(judged(renamed), evaluation.inputs))


def _pictures(worst: Viewed, options: ReportOptions) -> Iterator[Section]:
    if worst.fault:
        why = "Its files have moved or changed." if options.anonymous else printable(worst.fault)
        yield Section("The lowest score", (Text(why, "muted"),))
        return
    scene = Scene(worst.scan, fixed_labels=label_layer(worst.reference) if worst.reference else None)
    overlays: list[Overlay] = [Reference(fill=0.25), Found(labels=worst.found, fill=0.25), Errors(found=worst.found)]
    through = None
    if worst.reference is None:
        farthest = max(worst.scores.landmarks, key=lambda each: each.error_mm)
        overlays, through = [LandmarkErrors(pairs=(farthest,))], farthest.reference
    elif len(wanted := [each for each in worst.scores.regions if each.reference_ml]) <= _FEW_REGIONS:
        through = min(wanted, key=lambda each: each.dice).point
    columns = {each.title: partial(draw, scene, comparison=Alone("fixed"), overlays=[each]) for each in overlays}
    legends = list(filter(None, [overlays[-1].legend(scene)]))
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
            f"{f'{model_title(stage).lower()} alignment' if stage.is_linear else model_text(stage, cite)} "
            f"({listed([metric_name(term) for term in active_terms(stage)])})"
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
