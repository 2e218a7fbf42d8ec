"""`regviewer cross-validate`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from engine.errors import InputError
from regviewer.cli import cohorts
from regviewer.cli.options import Anonymous, Report, ResultFolder, option
from regviewer.cli.terminal import show_verdict
from regviewer.cli.workflow import workflow_command

_METHOD = "Method"


def cross_validate(
    sources: cohorts.Sources,
    output: ResultFolder,
    labels: cohorts.Labels = None,
    bids_filter: cohorts.BidsFilter = None,
    metrics: Annotated[
        list[str] | None,
        option(_METHOD, "PAIR", "A linear and a deformable metric, such as mi-cc. Repeatable. Default: five pairs."),
    ] = None,
    method: Annotated[str | None, option(_METHOD, "NAME", "How the templates are built. Default: syn.")] = None,
    voxel_size: Annotated[float | None, option(_METHOD, "MM", "Of the templates. Default: the cohort's.")] = None,
    settings: Annotated[
        Path | None, option(_METHOD, "FILE", "A template's settings, or the run.json of a cross-validation.")
    ] = None,
    scheduler: cohorts.Scheduler = None,
    tls_ca_file: cohorts.TlsCaFile = None,
    tls_cert: cohorts.TlsCert = None,
    tls_key: cohorts.TlsKey = None,
    report: Report = False,
    anonymous: Anonymous = False,
    threads: cohorts.TaskThreads = None,
) -> None:
    """Compare metrics by two-fold cross-validation of templates.

    For each pair of metrics, each half of a labelled cohort gives a template, from which the other half is labelled.
    A table's columns are subject, scan, labels and, to choose the halves, fold (A or B).

    DIR gets summary.csv, subjects.csv, stability.csv, the templates, and an evaluation of the affine part and of the
    warp. A run that was stopped goes on where it was.
    """
    with workflow_command("cross-validate", output, threads, report=report, anonymous=anonymous) as command:
        from engine.workflows.cross_validate.inputs import COLUMNS
        from engine.workflows.cross_validate.settings import PAPER_PAIRS
        from engine.workflows.cross_validate.tables import findings, listings
        from regviewer.api import cross_validate as api
        from regviewer.api.template import amended, template_settings

        if method is not None and settings is not None:
            raise InputError("Give --method or --settings, not both.")
        stored = None if settings is None else api.read_cross_validation_settings(settings)
        template = amended(stored.template if stored else template_settings(method or "syn"), voxel_mm=voxel_size)
        chosen = api.cross_validation_settings(metrics or (stored.pairs if stored else PAPER_PAIRS), template)
        cohort = cohorts.cohort_from(sources, COLUMNS, labels, bids_filter)
        with cohorts.runner_from(scheduler, tls_ca_file, tls_cert, tls_key, threads, output) as runner:
            found = command.run(
                partial(api.cross_validate, cohort, output, settings=chosen, runner=runner), reads_back=True
            )
    if found.assessment.verdict != "failed":
        for listing in listings(found):
            lines = listing.headings, *listing.rows
            widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
            print(f"\n{listing.title} (Jaccard)")
            for line in lines:
                print("  " + "  ".join(map(str.ljust, line, widths)).rstrip())
        print("", *findings(found), sep="\n")
    show_verdict(found.assessment)
