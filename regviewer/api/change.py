"""Change between visits, with the shipped head and atlas to find the brain and its regions."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from engine.cohort import Subject
from engine.image import LabelMap, Volume
from engine.image.frame_of_reference import assume_same_frame
from engine.io import read_volume
from engine.io.images.reading import read_shares
from engine.progress import Progress, Steps
from engine.quality.verdict import Assessment
from engine.workflows.batch.settings import read_named_labels
from engine.workflows.change.batch import ChangeEach, dates_of, figures_of
from engine.workflows.change.folder import save_change
from engine.workflows.change.inputs import date_of
from engine.workflows.change.result import Change, Visit
from engine.workflows.change.run import measure
from engine.workflows.change.settings import ChangeSettings
from engine.workflows.change.volumes import Anatomy
from regviewer.api.shipped import brain_model, shipped_atlas


def measure_change(
    visits: Sequence[Visit],
    *,
    settings: ChangeSettings | None = None,
    mask: Volume | None = None,
    labels: LabelMap | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
) -> Change:
    """How the volume of the brain and its regions changed from the first visit to each later one.

    `mask`, with values in 0..1, and `labels` belong to the first visit. Without them, they are made.
    """
    settings, steps = settings or ChangeSettings(), Steps(on_progress, cancel)
    return measure(visits, settings, brain_model(), shipped_atlas(), Anatomy(mask, labels), steps)


def run_subject(plan: ChangeEach, subject: Subject, folder: Path, steps: Steps) -> Assessment:
    """Measure one subject of a batch, and save it in `folder`. The assessment's figures are its row of the table."""
    scans = [read_volume(path, form=plan.form) for path in subject.numbered("visit")]
    visits = [Visit(scan, typed or date_of(scan)) for scan, typed in zip(scans, dates_of(subject), strict=True)]
    mask = read_shares(subject.files["mask"], form=plan.form) if "mask" in subject.files else None
    labels = read_named_labels(subject.files.get("labels"), plan.label_table, plan.form)
    if plan.other_frame:
        mask, labels = mask and assume_same_frame(mask, scans[0]), labels and assume_same_frame(labels, scans[0])
    found = measure_change(
        visits, settings=plan.settings, mask=mask, labels=labels, on_progress=steps, cancel=steps.cancel
    )
    steps.say("Saving", 1)
    save_change(folder, found, mask=mask, labels=labels)
    return replace(found.assessment, figures=figures_of(found))
