"""`regviewer cross-validate`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from engine.errors import InputError
from regviewer.cli.cohorts import (
    BidsFilter,
    Labels,
    Scheduler,
    Sources,
    TaskThreads,
    TlsCaFile,
    TlsCert,
    TlsKey,
    cohort_command,
    cohort_from,
    runner_from,
)
from regviewer.cli.options import Anonymous, Report, ResultFolder, option
from regviewer.cli.terminal import show_verdict

if TYPE_CHECKING:
    from engine.workflows.cross_validate.result import CrossValidation
    from engine.workflows.cross_validate.settings import CrossValidationSettings

_METHOD = "Method"


def cross_validate(
    sources: Sources,
    output: ResultFolder,
    labels: Labels = None,
    bids_filter: BidsFilter = None,
    metrics: Annotated[
        list[str] | None,
        option(_METHOD, "PAIR", "A linear and a deformable metric, such as mi-cc. Repeatable. Default: five pairs."),
    ] = None,
    method: Annotated[str | None, option(_METHOD, "NAME", "How the templates are built. Default: syn.")] = None,
    voxel_size: Annotated[float | None, option(_METHOD, "MM", "Of the templates. Default: the cohort's.")] = None,
    settings: Annotated[
        Path | None, option(_METHOD, "FILE", "A template's settings, or the run.json of a cross-validation.")
    ] = None,
    scheduler: Scheduler = None,
    tls_ca_file: TlsCaFile = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    report: Report = False,
    anonymous: Anonymous = False,
    threads: TaskThreads = None,
) -> None:
    """Compare metrics by two-fold cross-validation of templates.

    For each pair of metrics, each half of a labelled cohort gives a template, from which the other half is labelled.
    A table's columns are subject, scan, labels and, to choose the halves, fold (A or B).

    DIR gets summary.csv, subjects.csv, stability.csv, the templates, and an evaluation of the affine part and of the
    warp. A run that was stopped goes on where it was.
    """
    with cohort_command(output, report=report, anonymous=anonymous) as command:
        from regviewer.api import cross_validate as api

        chosen = _chosen(settings, method, voxel_size, metrics)
        cohort = cohort_from(sources, api.COLUMNS, labels, bids_filter)
        cluster = runner_from(scheduler, tls_ca_file, tls_cert, tls_key, threads=threads, output=output)
        found = command.run(partial(api.cross_validate, cohort, output, settings=chosen), cluster, threads)
        if report:
            command.write_report("cross-validate", found)
    _show_outcome(found)


def _chosen(
    file: Path | None, method: str | None, voxel_mm: float | None, pairs: list[str] | None
) -> "CrossValidationSettings":
    from engine.workflows.cross_validate.settings import PAPER_PAIRS
    from regviewer.api.cross_validate import cross_validation_settings, read_cross_validation_settings
    from regviewer.api.template import amended, template_settings

    if method is not None and file is not None:
        raise InputError("Give --method or --settings, not both.")
    stored = None if file is None else read_cross_validation_settings(file)
    template = amended(stored.template if stored else template_settings(method or "syn"), voxel_mm=voxel_mm)
    return cross_validation_settings(pairs or (stored.pairs if stored else PAPER_PAIRS), template)


def _show_outcome(found: "CrossValidation") -> None:
    from engine.workflows.cross_validate.tables import findings, listings

    if found.assessment.verdict != "failed":
        for listing in listings(found):
            lines = listing.headings, *listing.rows
            widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
            print(f"\n{listing.title} (Jaccard)")
            for line in lines:
                print("  " + "  ".join(map(str.ljust, line, widths)).rstrip())
        print("", *findings(found), sep="\n")
    show_verdict(found.assessment)
