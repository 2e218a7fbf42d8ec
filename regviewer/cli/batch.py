"""`regviewer batch` and `regviewer review`. The options of a batch mean what they do for one subject."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

import typer

from engine.errors import Cancelled, InputError
from engine.workflows.registry import WORKFLOWS
from regviewer.cli import cohorts
from regviewer.cli.label import atlases_from, label_settings_from
from regviewer.cli.options import Anonymous, LabelTable, Report, ResultFolder, option, switch
from regviewer.cli.terminal import HeaderForm, show_verdict, warn
from regviewer.cli.workflow import workflow_command

_TASKS = tuple(name for name, workflow in WORKFLOWS.items() if workflow.batch_plan)
if TYPE_CHECKING:
    from engine.io.stored import Form
    from engine.workflows.batch.result import Batch
    from engine.workflows.batch.settings import Plan

    _Task: TypeAlias = str
else:
    _Task = Literal[_TASKS]

_REGISTER, _LABEL, _CHANGE, _BOTH = "For register", "For label", "For change", "For register and label"

_SWITCHES = ("correct_bias", "correct_drift", "evolve_mask", "regions")
_OWN: dict[str, tuple[str, ...]] = {
    "register": (
        "preset",
        "settings",
        "fixed",
        "fixed_labels",
        "fixed_mask",
        "method",
        "metric",
        "voxel_size",
        "other_frame",
    ),
    "label": ("preset", "settings", "atlas", "library", "template", "fusion", "trim_csf"),
    "change": (*_SWITCHES, "other_frame"),
}

_MOST_LISTED = 20
_Names: TypeAlias = list[str] | None


def batch(
    task: Annotated[_Task, typer.Argument(metavar="TASK", help=f"{', '.join(_TASKS[:-1])} or {_TASKS[-1]}.")],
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
    other_frame: Annotated[
        bool | None, typer.Option("--other-frame", help="Accept labels and masks of another DICOM frame of reference.")
    ] = None,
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
    options = dict(locals())
    with workflow_command("batch", output, report=report, anonymous=anonymous) as command:
        from engine.results.folder import claimed
        from regviewer.api.batch import batch_columns, run_worklist, worklist_for

        plan = _plan_from(task, options, form)
        if labels and task != "register":
            raise InputError("--labels applies only to `batch register`. For `batch change`, a table gives them.")
        columns = batch_columns(task, keep or ())
        cohort = cohorts.cohort_from(sources, columns, labels, bids_filter)
        if absent := [name for name in keep or () if columns.named(name) not in cohort.value_columns]:
            raise InputError(f"--keep {absent[0]}: no subject has a value in a column of that name.")
        cluster = cohorts.runner_from(scheduler, tls_ca_file, tls_cert, tls_key, threads, output)
        with command.progress() as steps:
            worklist = worklist_for(cohort, plan, output, steps)
        print(*worklist.in_words(with_names=dry_run), sep="\n", flush=True)
        if dry_run:
            return
        try:
            with cluster as runner, command.progress() as steps, claimed(output, steps):
                found = run_worklist(worklist, runner, steps)
                command.write_report(found)
        except (Cancelled, KeyboardInterrupt):
            warn("Stopped. Finished subjects are kept: give the same command to go on.")
            raise
    print(f"Finished in {time.perf_counter() - command.started:.1f} s. The figures are in {output / 'results.csv'}")
    _show_batch(found, everyone=False)
    if found.named("error"):
        raise typer.Exit(1)


def _plan_from(task: str, options: Mapping[str, Any], form: "Form") -> "Plan":
    """An option that was not given is None."""
    from engine.workflows.batch.settings import plan_class
    from engine.workflows.change.batch import ChangeEach
    from engine.workflows.change.settings import ChangeSettings
    from engine.workflows.label.batch import LabelEach

    for name, value in options.items():
        takers = [each for each, own in _OWN.items() if name in own]
        if value not in (None, []) and takers and task not in takers:
            commands = " and ".join(f"`batch {each}`" for each in takers)
            raise InputError(f"--{name.replace('_', '-')} applies only to {commands}.")
    table = options["label_table"]
    if task == "change":
        switches = {name: options[name] for name in _SWITCHES if options[name] is not None}
        return ChangeEach(
            settings=ChangeSettings(**switches), label_table=table, other_frame=options["other_frame"], form=form
        )
    if task == "label":
        settings = label_settings_from(options["preset"], options["settings"], options["fusion"], options["trim_csf"])
        atlases = atlases_from(options["atlas"] or [], options["library"] or [], options["template"] or [], table)
        return LabelEach(settings=settings, atlases=tuple(atlases), form=form)
    return _registering(options, form) if task == "register" else plan_class(task).model_validate({"form": form})


def _registering(options: Mapping[str, Any], form: "Form") -> "Plan":
    from engine.io.validation import validating
    from engine.workflows.register.batch import RegisterEach
    from engine.workflows.register.inputs import read_scan
    from engine.workflows.register.settings import histogram_matching
    from regviewer.cli.overrides import chosen_settings

    metric, fixed = options["metric"], options["fixed"]
    settings = chosen_settings(options["preset"], options["settings"], method=options["method"], metric=metric)
    metrics = [metric] if metric else []
    # Histograms are matched unless both scans are CT, so a shared fixed scan that is none decides for every subject.
    is_open = histogram_matching(metrics) and not (fixed and histogram_matching(metrics, read_scan(fixed, form)[0]))
    chosen_metric = metric.lower() if is_open else None
    given = {name: options[name] for name in ("fixed", "fixed_labels", "fixed_mask", "label_table", "other_frame")}
    with validating("--voxel-size cannot be used: "):
        return RegisterEach(
            settings=settings, voxel_mm=options["voxel_size"], chosen_metric=chosen_metric, form=form, **given
        )


def review(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a batch, finished or not.")],
    accept: Annotated[_Names, typer.Option(metavar="SUBJECT", help="Accept its result. Repeatable.")] = None,
    reject: Annotated[_Names, typer.Option(metavar="SUBJECT", help="Reject its result. Repeatable.")] = None,
    undecide: Annotated[_Names, typer.Option(metavar="SUBJECT", help="Take the decision back. Repeatable.")] = None,
    comment: Annotated[str | None, typer.Option(metavar="TEXT", help="Goes with these decisions.")] = None,
    table: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the figures as .csv or .xlsx.")] = None,
    report: Report = False,
    anonymous: Anonymous = False,
) -> None:
    """List a batch's subjects, worst first, and accept or reject them.

    To see them while you decide, open the folder in the window: regviewer DIR
    """
    with workflow_command("batch", folder, report=report, anonymous=anonymous) as command:
        from engine.quality.verdict import Review
        from regviewer.api.batch import load_batch, review_batch, write_batch_table

        if comment is not None and not (accept or reject):
            raise InputError("--comment goes with a decision. Add --accept or --reject.")
        kinds = Review("accepted", comment or ""), Review("rejected", comment or ""), None
        decisions: dict[str, Review | None] = {}
        for names, decision in zip((accept, reject, undecide), kinds, strict=True):
            for name in names or ():
                if decisions.setdefault(name, decision) != decision:
                    raise InputError(f"{name} is given two decisions.")
        found = load_batch(folder)
        if table is not None:
            write_batch_table(table, found.decided(decisions))
        if decisions:
            found = review_batch(found, decisions)
        command.write_report(found)
    _show_batch(found, everyone=True)


def _show_batch(found: "Batch", *, everyone: bool) -> None:
    """Otherwise only the worst of those in doubt."""
    from engine.workflows.batch.columns import headline
    from regviewer.report.text import printable

    rows = [row for row in found.worst_first if everyone or row.state != "good"]
    listed = rows if everyone else rows[:_MOST_LISTED]
    width = max((len(row.name) for row in listed), default=0)
    for row in listed:
        words = printable(row.why or headline(found.plan.task, row.figures))
        print(f"{row.name:<{width}}  {row.state:<7}  {row.decision or '':<8}  {words}".rstrip())
    if len(rows) > len(listed):
        print(f"And {len(rows) - len(listed)} more: see `regviewer review`.")
    show_verdict(found.assessment)
