"""Registering every subject of a batch."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import ClassVar, Literal

from pydantic import Field

from engine.cohort import Cohort, Columns, Subject
from engine.declarations import METRICS
from engine.errors import InputError
from engine.image import LabelMap
from engine.image.frame_of_reference import assume_same_frame
from engine.io import read_labels, read_mask
from engine.io.labels.tables import read_label_table
from engine.measure.volumes import volumes_ml
from engine.progress import Steps
from engine.registration.guidance import Guidance, own_metrics, wants_labels
from engine.registration.settings import Settings
from engine.results.registration import check_labels
from engine.results.run_record import Quality
from engine.workflows.batch.columns import MATCH, Figures, known, of_region
from engine.workflows.batch.settings import Plan, SharedFile, read_named_labels
from engine.workflows.register.inputs import read_scan
from engine.workflows.register.request import RegistrationRequest

_FIXED_COLUMNS = ("fixed", "fixed_labels", "fixed_mask")


class RegisterEach(Plan):
    """Each subject's scan moves onto `fixed`, or onto the fixed scan in its own row.

    `chosen_metric` was chosen by name, and decides on histogram matching pair by pair, as it does for one pair.
    With `other_frame`, labels and masks are placed on their scans whatever frame of reference they name.
    """

    columns = Columns(
        optional=("labels", "mask", *_FIXED_COLUMNS),
        aliases={"moving": "scan", "moving_labels": "labels", "moving_mask": "mask"},
    )
    headlines: ClassVar[Mapping[str, str]] = {MATCH: "Match", "mean_dice": "Mean Dice", "folded_percent": "Folded, %"}
    meanings: ClassVar[Mapping[str, str]] = {
        "mean_dice": "Overlap of the carried labels and the fixed scan's, on average over the labels that both have.",
        "folded_percent": "The share of the anatomy in which the warp folds.",
        "affine_determinant": "Above 1, the subject's scan is larger overall than the fixed one.",
        "volume_in_moving_scan_ml": "The label as it was given, in the subject's scan.",
        "dice": "Overlap of the carried and the given label, from 0 to 1.",
    }

    task: Literal["register"] = "register"
    settings: Settings
    fixed: SharedFile = None
    fixed_labels: SharedFile = None
    fixed_mask: SharedFile = None
    label_table: SharedFile = None
    voxel_mm: float | None = Field(default=None, gt=0, description="Work on a coarser grid")
    chosen_metric: str | None = None
    other_frame: bool | None = None

    def fixed_files(self, subject: Subject) -> dict[str, Path]:
        """The subject's fixed scan, labels and mask, by column.

        A row with a fixed scan of its own takes neither labels nor a mask from the shared one, which are of another.
        """
        shared = {} if "fixed" in subject.files else self.shared_files()
        return {name: path for name, path in {**shared, **subject.files}.items() if name in _FIXED_COLUMNS}

    def request_for(self, subject: Subject) -> RegistrationRequest:
        """Read the subject's files and the fixed ones into a request."""
        files, form = {**subject.files, **self.fixed_files(subject)}, self.form
        (fixed, fixed_tensors), (moving, moving_tensors) = (read_scan(files[name], form) for name in ("fixed", "scan"))
        labels = [read_named_labels(files.get(name), self.label_table, form) for name in ("fixed_labels", "labels")]
        masks = [read_mask(files[name], form=form) if name in files else None for name in ("fixed_mask", "mask")]
        request = RegistrationRequest(
            fixed,
            moving,
            self.settings,
            guidance=Guidance(fixed_mask=masks[0], moving_mask=masks[1]),
            fixed_labels=labels[0],
            moving_labels=labels[1],
            fixed_tensors=fixed_tensors,
            moving_tensors=moving_tensors,
            chosen_metrics=(self.chosen_metric,) if self.chosen_metric else (),
        )
        return (request.assuming_same_frames() if self.other_frame else request).coarser(self.voxel_mm)

    def check_shared(self, steps: Steps) -> None:
        """The table and the fixed scan must be readable, and its labels and mask must lie on it."""
        if self.label_table:
            read_label_table(self.label_table)
        if self.fixed:
            fixed = read_scan(self.fixed, self.form)[0]
            for read, path in ((read_labels, self.fixed_labels), (read_mask, self.fixed_mask)):
                if path:
                    labels = read(path, form=self.form)
                    check_labels(assume_same_frame(labels, fixed) if self.other_frame else labels, fixed)

    def check_columns(self, cohort: Cohort) -> None:
        """There must be a fixed scan, and no metric that needs points."""
        if self.fixed is None and "fixed" not in cohort.file_columns:
            raise InputError("Give the fixed scan to register the subjects to, or a table with the column fixed.")
        if self.fixed is None and (self.fixed_labels or self.fixed_mask):
            raise InputError(
                "Labels or a mask for the fixed scan need that scan too. A table can give them row by row."
            )
        if paired := sorted(name for name in own_metrics(self.settings) if METRICS[name].compares == "landmarks"):
            raise InputError(f"The metric {paired[0]} needs pairs of points, which a batch does not take.")

    def faults(self, subject: Subject) -> Iterator[str]:
        """A subject also needs a fixed scan, and labels on both sides if the metric compares them."""
        yield from super().faults(subject)
        fixed = self.fixed_files(subject)
        has_labels = "fixed_labels" in fixed and "labels" in subject.files
        if "fixed" not in fixed:
            yield "it has no fixed scan"
        elif wants_labels(self.settings, has_points=False) and not has_labels:
            yield "the metric compares labels, so it needs labels and fixed labels"


def figures_of(quality: Quality, labels: LabelMap | None) -> Figures:
    """A subject's row of the table. `labels` are its own. A failed registration gives no volume and no overlap."""
    figures = known({name: value for name, value in quality if type(value) in (int, float)})
    figures[MATCH] = figures.pop("similarity_after")
    if labels is not None and quality.verdict != "failed":
        for measure, values in (("dice", quality.dice or {}), ("volume_in_moving_scan_ml", volumes_ml(labels))):
            figures |= {of_region(measure, label, labels.names.get(label, "")): each for label, each in values.items()}
    return figures
