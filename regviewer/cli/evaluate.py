"""`regviewer evaluate`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from regviewer.cli.cohorts import (
    COHORT,
    BidsFilter,
    Scheduler,
    TaskThreads,
    TlsCaFile,
    TlsCert,
    TlsKey,
    listing_faults,
    runner_from,
)
from regviewer.cli.options import Anonymous, Report, ResultFolder, check_anonymous, option
from regviewer.cli.terminal import interruptible, progress_bar, warn

_METHODS, _SCORING = "Methods to score (each is repeatable)", "Scoring"
_SHARE_BEFORE_REPORT = 0.97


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
    bids_filter: BidsFilter = None,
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
    scheduler: Scheduler = None,
    tls_ca_file: TlsCaFile = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    threads: TaskThreads = None,
) -> None:
    """Score labels and landmarks against references, and compare methods.

    \b
      regviewer evaluate --reference manual.nii.gz --found auto.nii.gz -o DIR
      regviewer evaluate cohort.csv --preset fast --preset default -o DIR

    A table has the columns subject, labels or landmarks (the references), scan, and found_NAME for each method whose
    results are given. DIR gets summary.csv, subjects.csv, regions.csv, the paired tests and run.json. The box plots are
    in the report. Run it again to resume, or to add a method: finished work is kept.
    """
    started = time.perf_counter()
    with interruptible() as cancel:
        from engine.results.registration import REPORTS
        from engine.workflows.evaluate.planning import plan
        from engine.workflows.evaluate.settings import regions_from
        from regviewer.api import evaluate as evaluation
        from regviewer.cli.evaluate_inputs import methods_from, subjects_from
        from regviewer.cli.evaluate_outcome import outcome_lines

        check_anonymous(report=report, anonymous=anonymous)
        if report:
            from regviewer.report.evaluation import write_evaluation_report
            from regviewer.report.saved import check_report_names

            check_report_names(output)
        with listing_faults():
            cohort, folders = subjects_from(sources or [], labels or [], landmarks or [], found or [], bids_filter)
            methods = methods_from(cohort, folders, preset or [], settings or [], method or [], metric or [])
            chosen = evaluation.evaluation_settings(
                methods, atlas=atlas, regions=regions_from(regions), permutations=permutations, seed=seed
            )
            plan(cohort, chosen)  # Before a scheduler is waited for.
            for notice in cohort.notices:
                warn(notice)
            opened = runner_from(scheduler, tls_ca_file, tls_cert, tls_key, threads=threads, output=output)
            with opened as runner, progress_bar() as show:
                result = evaluation.evaluate(
                    cohort,
                    output,
                    chosen,
                    runner=runner,
                    on_progress=lambda progress: show(_SHARE_BEFORE_REPORT * progress.fraction, progress.message),
                    cancel=cancel,
                )
                if report:
                    show(_SHARE_BEFORE_REPORT, "Writing the report")
                    write_evaluation_report([output / name for name in REPORTS], result, anonymous=anonymous)
    print(f"Finished in {time.perf_counter() - started:.1f} s. The result is in {output}")
    print(*outcome_lines(result), sep="\n")
