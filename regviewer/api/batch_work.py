"""One subject of a batch, as a task for this machine or a worker. It gives what the single command would."""

import time
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from engine.cohort import Subject
from engine.cohort.running import current_steps
from engine.errors import InputError
from engine.io import read_labels, read_mask, read_volume
from engine.io.images.shares import read_shares
from engine.io.labels.tables import read_label_table
from engine.progress import Steps
from engine.quality.verdict import Assessment, Reason, worst_first
from engine.registration.guidance import Guidance
from engine.registration.memory import coarser
from engine.registration.run import register
from engine.registration.steering import own_metrics, wants_labels
from engine.results.registration import check_labels, save_result
from engine.workflows.batch import figures
from engine.workflows.batch.entries import MadeFrom, replacing_result, write_entry
from engine.workflows.batch.inputs import dates_of, fixed_files
from engine.workflows.batch.plan import ChangeEach, LabelEach, Plan, RegisterEach
from engine.workflows.change.folder import save_change
from engine.workflows.change.inputs import date_of
from engine.workflows.change.result import Visit
from engine.workflows.label.atlas import check_atlases
from engine.workflows.label.folder import save_labelling
from regviewer.api.change import measure_change
from regviewer.api.label import label_brain
from regviewer.model.batch import read_named_labels, read_scan, read_shown
from regviewer.report.batch_thumbnails import write_thumbnails

_Found: TypeAlias = tuple[Assessment, figures.Figures]
_SHARE_BEFORE_SAVING = 0.9
_OTHER_PATIENT = Reason("check", "The visits name different patients in their DICOM files. Check that they are of one.")


def check_shared(plan: Plan, steps: Steps) -> None:
    """A bad fixed scan or atlas would fail every subject in turn, so it is refused once, beforehand."""
    if isinstance(plan, LabelEach):
        if plan.atlases:
            check_atlases(plan.atlases, steps)
        return
    if plan.label_table:
        read_label_table(plan.label_table)
    if isinstance(plan, RegisterEach) and plan.fixed:
        fixed = read_scan(plan.fixed, plan.form)[0]
        for read, path in ((read_labels, plan.fixed_labels), (read_mask, plan.fixed_mask)):
            if path:
                check_labels(read(path, form=plan.form), fixed)


def work_on(plan: Plan, subject: Subject, folder: Path, made_from: MadeFrom) -> None:
    began, steps = time.perf_counter(), current_steps()
    working = steps.part(0, _SHARE_BEFORE_SAVING)
    with replacing_result(folder) as scratch:
        if isinstance(plan, RegisterEach):
            found = _register(plan, subject, scratch, working)
        elif isinstance(plan, LabelEach):
            found = _label(plan, subject, scratch, working)
        else:
            found = _change(plan, subject, scratch, working)
        write_thumbnails(scratch, read_shown(plan, subject, scratch))
        write_entry(scratch, made_from, *found, time.perf_counter() - began)


def _register(plan: RegisterEach, subject: Subject, folder: Path, steps: Steps) -> _Found:
    files = {**subject.files, **fixed_files(plan, subject)}
    (fixed, fixed_tensors), (moving, tensors) = (read_scan(files[name], plan.form) for name in ("fixed", "scan"))
    fixed_labels, labels = (read_named_labels(files.get(name), plan) for name in ("fixed_labels", "labels"))
    masks = [read_mask(files[name], form=plan.form) if name in files else None for name in ("fixed_mask", "mask")]
    for regions, scan in zip((fixed_labels, labels, *masks), (fixed, moving) * 2, strict=True):
        if regions is not None:
            check_labels(regions, scan)
    steer = wants_labels(plan.settings, has_points=False)
    guidance = Guidance(
        fixed_mask=masks[0],
        moving_mask=masks[1],
        labels=(fixed_labels, labels) if steer and fixed_labels and labels else None,
        tensors=(fixed_tensors, tensors) if fixed_tensors and tensors else None,
    )
    if "tensor" in own_metrics(plan.settings) and guidance.tensors is None:
        raise InputError("The metric tensor needs tensors or DWI as both the subject's scan and the fixed scan.")
    if plan.voxel_mm is not None:
        if fixed_tensors or tensors:
            raise InputError("A voxel size is for scans: tensors and DWI are registered on their own grids.")
        fixed, moving = coarser(fixed, plan.voxel_mm), coarser(moving, plan.voxel_mm)
    result = register(fixed, moving, plan.settings, guidance=guidance, on_progress=steps, cancel=steps.cancel)
    steps.say("Judging and saving", 1)
    quality = save_result(
        folder,
        result,
        fixed,
        moving,
        moving_labels=labels,
        fixed_labels=fixed_labels,
        moving_tensors=tensors,
        fixed_tensors=fixed_tensors,
    ).quality
    return Assessment(quality.findings, quality.worst_places, {}), figures.of_registration(quality, labels)


def _label(plan: LabelEach, subject: Subject, folder: Path, steps: Steps) -> _Found:
    scan = read_volume(subject.files["scan"], form=plan.form)
    found = label_brain(scan, plan.atlases, settings=plan.settings, on_progress=steps, cancel=steps.cancel)
    steps.say("Saving", 1)
    save_labelling(folder, found)
    return found.assessment, figures.of_labelling(found)


def _change(plan: ChangeEach, subject: Subject, folder: Path, steps: Steps) -> _Found:
    scans = [read_volume(path, form=plan.form) for path in subject.numbered("visit")]
    visits = [Visit(scan, typed or date_of(scan)) for scan, typed in zip(scans, dates_of(subject), strict=True)]
    mask = read_shares(subject.files["mask"], form=plan.form) if "mask" in subject.files else None
    labels = read_named_labels(subject.files.get("labels"), plan)
    found = measure_change(
        visits, settings=plan.settings, mask=mask, labels=labels, on_progress=steps, cancel=steps.cancel
    )
    steps.say("Saving", 1)
    save_change(folder, found, mask=mask, labels=labels)
    assessment = found.assessment
    if len({scan.source.patient for scan in scans if scan.source} - {None}) > 1:  # Nobody is there to see a warning.
        assessment = replace(assessment, reasons=worst_first((*assessment.reasons, _OTHER_PATIENT)))
    return assessment, figures.of_change(found)
