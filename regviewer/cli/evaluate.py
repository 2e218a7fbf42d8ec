"""`regviewer evaluate`."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from engine.errors import InputError
from regviewer.cli import cohorts
from regviewer.cli.cohorts import COHORT
from regviewer.cli.options import Anonymous, Report, ResultFolder, option
from regviewer.cli.terminal import show_verdict, warn
from regviewer.cli.workflow import workflow_command

if TYPE_CHECKING:
    from engine.cohort import Cohort
    from engine.registration.settings import Settings
    from engine.workflows.evaluate.result import Evaluation

_METHODS, _SCORING = "Methods to score (each is repeatable)", "Scoring"


def evaluate(
    output: ResultFolder,
    sources: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[SCAN... | TABLE | BIDS]",
            help="The scans, a table (CSV, TSV or xlsx) or a BIDS folder. To score given files, none is needed.",
        ),
    ] = None,
    labels: Annotated[
        list[Path] | None,
        option(COHORT, "FILE", "A subject's reference labels. Once for each, in order.", "--labels", "--reference"),
    ] = None,
    landmarks: Annotated[
        list[Path] | None, option(COHORT, "FILE", "A subject's reference landmarks. Once for each, in order.")
    ] = None,
    bids_filter: cohorts.BidsFilter = None,
    found: Annotated[
        list[Path] | None,
        option(_METHODS, "FILE|DIR", "Labels or landmarks to score, once for each subject; or a folder of them."),
    ] = None,
    preset: Annotated[list[str] | None, option(_METHODS, "NAME", "Register subjects with this preset.")] = None,
    settings: Annotated[list[Path] | None, option(_METHODS, "FILE", "Or with a settings file, or a run.json.")] = None,
    method: Annotated[list[str] | None, option(_METHODS, "NAME", "Try each with this model, such as syn.")] = None,
    metric: Annotated[list[str] | None, option(_METHODS, "NAME", "Try each with this metric, such as mi.")] = None,
    atlas: Annotated[
        str | None, option(_SCORING, "SUBJECT", "Register this subject to all others. Default: the next to each.")
    ] = None,
    regions: Annotated[str, option(_SCORING, "LIST", "Score only these labels, such as 17,53,100-207.")] = "",
    permutations: Annotated[int, option(_SCORING, "N", "Of each paired test.")] = 10_000,
    seed: Annotated[int, option(_SCORING, "N", "Of the permutations.")] = 0,
    report: Report = False,
    anonymous: Anonymous = False,
    scheduler: cohorts.Scheduler = None,
    tls_ca_file: cohorts.TlsCaFile = None,
    tls_cert: cohorts.TlsCert = None,
    tls_key: cohorts.TlsKey = None,
    threads: cohorts.TaskThreads = None,
) -> None:
    """Score labels and landmarks against references, and compare methods.

    \b
      regviewer evaluate --reference manual.nii.gz --found auto.nii.gz -o DIR
      regviewer evaluate cohort.csv --preset fast --preset default -o DIR

    A table has the columns subject, labels or landmarks (the references), scan, and found_NAME for each method whose
    results are given. DIR gets summary.csv, subjects.csv, regions.csv, the paired tests and run.json. The box plots are
    in the report. Run it again to resume, or to add a method: finished work is kept.
    """
    with workflow_command("evaluate", output, threads, report=report, anonymous=anonymous) as command:
        from engine.workflows.evaluate.inputs import plan
        from engine.workflows.evaluate.settings import regions_from
        from regviewer.api import evaluate as api

        cohort, folders = _subjects(sources or [], labels or [], landmarks or [], found or [], bids_filter)
        methods = _methods(cohort, folders, preset or [], settings or [], method or [], metric or [])
        chosen = api.evaluation_settings(
            methods, atlas=atlas, regions=regions_from(regions), permutations=permutations, seed=seed
        )
        plan(cohort, chosen)  # Before a scheduler is waited for.
        for notice in cohort.notices:
            warn(notice)
        with cohorts.runner_from(scheduler, tls_ca_file, tls_cert, tls_key, threads, output) as runner:
            result = command.run(partial(api.evaluate, cohort, output, chosen, runner=runner))
    _show_outcome(result)


def _subjects(
    sources: Sequence[Path],
    labels: Sequence[Path],
    landmarks: Sequence[Path],
    found: Sequence[Path],
    bids_filter: str | None,
) -> tuple["Cohort", list[Path]]:
    """And those of `found` that are folders of results. Without `sources`, the references name the subjects."""
    from engine.io.points import is_point_file
    from engine.workflows.evaluate.inputs import FOUND, cohort_of_references, read_labelled_cohort

    folders, files = [path for path in found if path.is_dir()], [path for path in found if not path.is_dir()]
    if missing := [path for path in files if not path.exists()]:
        raise InputError(f"Cannot read {missing[0]}: it does not exist.")
    columns = {
        "labels": [path for path in labels if not is_point_file(path)],
        "landmarks": [*filter(is_point_file, labels), *landmarks],
        FOUND: [path for path in files if not is_point_file(path)],
        f"{FOUND}_landmarks": list(filter(is_point_file, files)),
    }
    beside = {column: [path.absolute() for path in paths] for column, paths in columns.items() if paths}
    if sources or bids_filter:
        return read_labelled_cohort(sources, beside=beside, bids_filter=bids_filter), folders
    if not labels and not landmarks:
        raise InputError("Give the subjects: a table, a BIDS folder, scans with their --labels, or a --reference.")
    if len({len(paths) for paths in beside.values()}) > 1:
        raise InputError("Give one --found file for each reference, in the same order; or a folder; or use a table.")
    return cohort_of_references(beside), folders


def _methods(
    cohort: "Cohort",
    folders: Sequence[Path],
    presets: Sequence[str],
    files: Sequence[Path],
    models: Sequence[str],
    metrics: Sequence[str],
) -> list[tuple[str, "Settings | Path"]]:
    """Every preset and settings file is tried with every model and every metric."""
    from engine.workflows.evaluate.inputs import given_methods
    from engine.workflows.evaluate.settings import name_of_file, named_apart
    from regviewer.cli.overrides import chosen_settings

    bases: list[tuple[str, str | None, Path | None]] = [(name, name, None) for name in dict.fromkeys(presets)]
    bases += [(name_of_file(path), None, path) for path in dict.fromkeys(files)]
    if not bases and (models or metrics):
        bases = [("", None, None)]
    wanted: list[tuple[str, Settings | Path]] = [(name_of_file(path), path) for path in dict.fromkeys(folders)]
    tried: list[list[str | None]] = [[*dict.fromkeys(map(str.lower, each))] or [None] for each in (models, metrics)]
    for (base, preset, file), model, metric in product(bases, tried[0], tried[1]):
        settings = chosen_settings(preset, file, method=model, metric=metric)
        wanted.append((" ".join(filter(None, (base, model, metric))), settings))
    names = given_methods(cohort)
    for name, _ in wanted:
        names.append(named_apart(name, names))
    return [(name, what) for name, (_, what) in zip(names[len(names) - len(wanted) :], wanted, strict=True)]


def _show_outcome(evaluation: "Evaluation") -> None:
    from engine.workflows.evaluate.statistics import contrast_text, contrasts, summary_rows
    from regviewer.report.text import printable

    rows = [[printable(cell) for cell in row] for row in summary_rows(evaluation)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:]), sep="  ")
    for measure in (each for each in evaluation.measures if each.name in ("dice", "landmark_mm")):
        for contrast in contrasts(evaluation, measure.name):
            print(printable(f"{measure.title}: {contrast_text(contrast)}"))
    show_verdict(evaluation.assessment, printable)
