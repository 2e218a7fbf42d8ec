"""The last task: one subject's registration, judged and saved as `register` saves one."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from engine.cohort.running import current_steps
from engine.image import TensorVolume, Volume
from engine.io import read_labels, read_mask, read_tensors, read_volume
from engine.measure.harmonic_energy import harmonic_energy
from engine.registration.channels import Channel
from engine.registration.guidance import Guidance
from engine.registration.result import Registration
from engine.registration.within_subject import moved_rigidly
from engine.results.registration import save_result
from engine.transforms import Affine
from engine.workflows.template.averaging import MEAN, anatomy
from engine.workflows.template.folder import TEMPLATE, channel_file, subject_folder
from engine.workflows.template.inputs import LABELS, MASK, SCAN, TENSORS, read_channels
from engine.workflows.template.plan import Entrant, Plan
from engine.workflows.template.result import Member
from engine.workflows.template.shape import finished
from engine.workflows.template.store import read_image, read_note, write_note

# Scans of one contrast correlate with the others' mean by well over this. T1 against T2 is near or below 0.
_SAME_CONTRAST = 0.3


def save_member(plan: Plan, entrant: Entrant, folder: Path, count: int) -> Member:
    """`count` is the number of subjects."""
    note, subject = plan.store.saved(entrant.number), entrant.subject
    if note.exists():
        return read_note(note, Member)
    template, own = read_volume(folder / TEMPLATE), read_channels(subject.files, plan.settings.tensor_layout)
    scan, tensors = own[SCAN], own.get(TENSORS) if TENSORS not in subject.files else None
    assert isinstance(scan, Volume)
    given, aligned = [], []
    for column in plan.channels:
        path = folder / channel_file(column)
        fixed = read_tensors(path) if isinstance(own[column], TensorVolume) else read_volume(path)
        given.append(channel := Channel(fixed, own[column], plan.term(column)))
        if (matrix := entrant.survey.signals[column].alignment) is not None:
            channel = replace(channel, moving=moved_rigidly(own[column], Affine(np.array(matrix))))
        aligned.append(channel)
    affine, warp, velocity = finished(plan, entrant.number, template.grid)
    current_steps().say("", 0.2)
    mask = read_mask(subject.files[MASK]) if MASK in subject.files else None
    result = Registration(
        affine=affine,
        warp=warp,
        velocity=velocity,
        fixed_grid=template.grid,
        moving_grid=scan.grid,
        settings=plan.settings.registration,
        guidance=Guidance(moving_mask=mask, channels=tuple(given)),
        aligned_channels=tuple(aligned),
    )
    quality = save_result(
        subject_folder(folder, subject.name),
        result,
        template,
        scan,
        moving_labels=read_labels(subject.files[LABELS]) if LABELS in subject.files else None,
        moving_tensors=tensors if isinstance(tensors, TensorVolume) else None,
    ).quality
    verdict = quality.verdict or "check"
    reasons = tuple(reason.text for reason in quality.findings if reason.verdict != "good")
    if _likeness(plan, entrant.number, count) < _SAME_CONTRAST:
        verdict = "check" if verdict == "good" else verdict
        reasons += ("It is unlike the mean of the others, as T1 is unlike T2.",)
    member = Member(
        name=subject.name,
        files={},
        values={},
        verdict=verdict,
        reasons=reasons,
        match=quality.model_dump()["similarity_after"],
        harmonic_energy=0.0 if warp is None else harmonic_energy(warp, anatomy(plan, plan.last_linear).data != 0),
        volume_ratio=affine.determinant,
    )
    write_note(note, member)
    return member


def _likeness(plan: Plan, subject: int, count: int) -> float:
    """Its correlation with the mean of the others, where both have tissue. A local metric cannot see a wrong sign."""
    signal = plan.signals[SCAN]
    own = read_image(plan.store.seen(plan.last, subject), SCAN, Volume).data.astype(np.float64)
    others = (count * read_image(plan.store.average(plan.last), MEAN, Volume).data - own) / (count - 1)
    tissue = np.minimum(*(np.abs(each - signal.background) for each in (own, others))) > 0.2 * signal.level
    if np.count_nonzero(tissue) < 2 or not (np.ptp(own[tissue]) and np.ptp(others[tissue])):
        return 1.0
    return float(np.corrcoef(own[tissue], others[tissue])[0, 1])
