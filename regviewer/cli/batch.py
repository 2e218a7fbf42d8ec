"""`regviewer batch`."""

import time
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from engine.errors import Cancelled, InputError
from regviewer.cli import cohorts
from regviewer.cli.options import Anonymous, LabelTable, Report, ResultFolder, option, switch
from regviewer.cli.terminal import HeaderForm, interruptible, progress_bar, warn

_REGISTER, _LABEL, _CHANGE, _BOTH = "For register", "For label", "For change", "For register and label"


def batch(
    task: Annotated[
        Literal["register", "label", "change"], typer.Argument(metavar="TASK", help="register, label or change.")
    ],
    sources: cohorts.Sources,
    output: ResultFolder,
    labels: cohorts.Labels = None,
    bids_filter: cohorts.BidsFilter = None,
    keep: Annotated[
        list[str] | None, option(cohorts.COHORT, "COLUMN", "A further column, to copy into the results. Repeatable.")
    ] = None,
    preset: Annotated[str | None, option(_BOTH, "NAME", "Named settings, such as fast.")] = None,
    settings: Annotated[Path | None, option(_BOTH, "FILE", "A settings file, or one result's run.json.")] = None,
    fixed: Annotated[Path | None, option(_REGISTER, "FILE", "The scan that every subject is brought onto.")] = None,
    fixed_labels: Annotated[
        Path | None, option(_REGISTER, "FILE", "Its labels, to score the subjects' against.")
    ] = None,
    fixed_mask: Annotated[Path | None, option(_REGISTER, "FILE", "Focus on this part of it.")] = None,
    method: Annotated[str | None, option(_REGISTER, "NAME", "The model of the last stage.")] = None,
    metric: Annotated[str | None, option(_REGISTER, "NAME", "The metric of the last stage.")] = None,
    voxel_size: Annotated[float | None, option(_REGISTER, "MM", "Work on a coarser grid. Results lie on it.")] = None,
    atlas: Annotated[
        list[str] | None, option(_LABEL, "IMAGE LABELS", "An atlas, instead of the shipped one. Repeatable.")
    ] = None,
    library: Annotated[list[str] | None, option(_LABEL, "NAME", "Every atlas of a library. Repeatable.")] = None,
    template: Annotated[list[Path] | None, option(_LABEL, "DIR", "A labelled template. Repeatable.")] = None,
    fusion: Annotated[str | None, option(_LABEL, "NAME", "Of several atlases: majority, or joint.")] = None,
    trim_csf: Annotated[bool | None, switch(_LABEL, "trim-csf", "Take CSF out of the cortical regions.")] = None,
    correct_bias: Annotated[bool | None, switch(_CHANGE, "correct-bias", "As for `change`. On by default.")] = None,
    correct_drift: Annotated[bool | None, switch(_CHANGE, "correct-drift", "As for `change`. On by default.")] = None,
    evolve_mask: Annotated[bool | None, switch(_CHANGE, "evolve-mask", "As for `change`. Off by default.")] = None,
    regions: Annotated[bool | None, switch(_CHANGE, "regions", "As for `change`. On by default.")] = None,
    label_table: LabelTable = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the input, say what is to be done, and stop.")
    ] = False,
    report: Report = False,
    anonymous: Anonymous = False,
    form: HeaderForm = "sform",
    scheduler: cohorts.Scheduler = None,
    tls_ca_file: cohorts.TlsCaFile = None,
    tls_cert: cohorts.TlsCert = None,
    tls_key: cohorts.TlsKey = None,
    threads: cohorts.TaskThreads = None,
) -> None:
    """Register, label or measure change for every subject.

    \b
    The columns of a table, besides subject, group, age, sex and site:
      register  scan; and labels, mask, fixed, fixed_labels, fixed_mask
      label     scan
      change    visit1, visit2; and visit3..., date1..., labels, mask

    DIR gets results.csv, and each subject's result in subjects/NAME. Give the same command again to resume: only what
    is unfinished or has changed is done. Exits with 1 if any subject gave an error. See also `regviewer review`.
    """
    started = time.perf_counter()
    with interruptible() as cancel:
        from engine.progress import Steps
        from regviewer.api.batch import agenda_for, batch_columns, run_agenda
        from regviewer.cli import batch_plans, batch_review

        batch_review.check_report(output, report=report, anonymous=anonymous)
        given: dict[str, Any] = {"preset": preset, "settings": settings, "label_table": label_table}
        given |= {"fixed": fixed, "fixed_labels": fixed_labels, "fixed_mask": fixed_mask, "voxel_size": voxel_size}
        given |= {"method": method, "metric": metric, "atlas": atlas, "library": library, "fusion": fusion}
        given |= {"template": template, "trim_csf": trim_csf}
        given |= {"correct_bias": correct_bias, "correct_drift": correct_drift}
        plan = batch_plans.plan_from(task, given | {"evolve_mask": evolve_mask, "regions": regions}, form)
        if labels and task != "register":
            raise InputError("--labels applies only to `batch register`. For `batch change`, a table gives them.")
        columns = batch_columns(task, keep or ())
        cohort = cohorts.cohort_from(sources, columns, labels, bids_filter)
        if absent := [name for name in keep or () if columns.named(name) not in cohort.value_columns]:
            raise InputError(f"--keep {absent[0]}: no subject has a value in a column of that name.")
        cluster = cohorts.runner_from(scheduler, tls_ca_file, tls_cert, tls_key, threads=threads, output=output)
        with cohorts.listing_faults(), progress_bar() as show:
            agenda = agenda_for(cohort, plan, output, Steps(lambda at: show(at.fraction, at.message), cancel))
        batch_review.show_agenda(agenda, with_names=dry_run)
        if dry_run:
            return
        try:
            with cluster as runner, progress_bar() as show:
                found = run_agenda(agenda, runner, Steps(lambda at: show(at.fraction, at.message), cancel))
        except (Cancelled, KeyboardInterrupt):
            warn("Stopped. Finished subjects are kept: give the same command to go on.")
            raise
        if report:
            batch_review.write_report(found, anonymous=anonymous)
    print(f"Finished in {time.perf_counter() - started:.1f} s. The figures are in {output / 'results.csv'}")
    batch_review.show_batch(found, everyone=False)
    if found.named("error"):
        raise typer.Exit(1)
