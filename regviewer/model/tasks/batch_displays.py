"""One subject of a batch, ready to be drawn: in the views, and on its thumbnail."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from engine.cohort import Subject
from engine.errors import InputError
from engine.image import LabelMap, TensorVolume, Volume
from engine.io import read_labels
from engine.io.stored import Form
from engine.registration.memory import coarser
from engine.results.folder import RECORD
from engine.results.registration import LABELS, WARPED, check_scans, load_result
from engine.results.run_record import InputRecord, read_record
from engine.transforms import Affine, resample
from engine.workflows.batch.result import Row, State
from engine.workflows.batch.settings import Plan, read_named_labels
from engine.workflows.change.folder import load_change
from engine.workflows.label.batch import LabelEach
from engine.workflows.label.folder import read_label_record
from engine.workflows.register.batch import RegisterEach
from engine.workflows.register.inputs import read_scan
from regviewer.model.displays.comparisons import Edges
from regviewer.model.drawing import Comparison, Legend, Overlay, Picture, draw, unoriented_scans
from regviewer.model.layers import ScanLayer, label_layer, scan_layer
from regviewer.model.planes import Convention, Plane
from regviewer.model.result import Result, derive_result
from regviewer.model.scene import Scene
from regviewer.model.tasks.displays import FirstScan, Growth, Regions, TitledFlicker
from regviewer.model.wording import VERDICT_MARKS

FIXED = "Fixed"
_ROLES = (("fixed", "fixed"), ("scan", "moving"))
THUMBNAIL_NOTES = {
    "register": "The subject, registered, under the fixed scan's edges in orange. They should lie on its own.",
    "label": "The subject's scan with its regions. Colours only tell neighbours apart.",
    "change": "The first visit, with loss in blue and growth in orange, up to 20%. A failed one has no colour.",
}
STATE_WORDS: dict[State, str] = {
    **{verdict: f"{mark} {verdict.capitalize()}" for verdict, mark in VERDICT_MARKS.items()},
    "error": f"{VERDICT_MARKS['failed']} Error",
    "waiting": "Not done yet",
}


def status_text(row: Row) -> str:
    """A subject's verdict, with the decision on it if there is one."""
    return ", ".join((STATE_WORDS[row.state], *([row.review.decision] if row.review else ())))


def thumbnail_name(convention: Convention) -> str:
    """The name of a subject's thumbnail in its folder. Each convention of left and right has its own."""
    return "thumbnail.png" if convention == "radiological" else f"thumbnail_{convention}.png"


class PairFlicker(TitledFlicker):
    """A subject's two scans in turn."""

    tip = "The two scans in turn"
    constant_legend = Legend(
        "Flicker: each scan in turn", "Whatever jumps is misaligned, or has changed between visits."
    )


@dataclass(eq=False)
class PairEdges(Edges):
    """The scans are already in one world. `called` names the first and the second, and `heading` the subject."""

    swapped: bool = True
    called: tuple[str, str] = ("", "")
    heading: str = ""

    def caption(self, scene: Scene) -> str:
        return self.heading

    def legend(self, scene: Scene) -> Legend:
        outlined, beneath = self.called if self.swapped else self.called[::-1]
        return Legend(f"Edges: {outlined} over {beneath}", "The orange lines should lie on the edges beneath them.")


@dataclass(frozen=True, eq=False)
class SubjectLayers:
    """All in the world of `first`. `growth` is a Jacobian, and `note` says what could not be shown."""

    first: ScanLayer
    second: ScanLayer | None = None
    labels: LabelMap | None = None
    growth: Volume | None = None
    called: tuple[str, str] = ("Scan", "Other")
    note: str = ""

    @cached_property
    def framing_mask(self) -> Volume:
        """A coarse mask of what to frame: the regions if they are what was measured, and else the anatomy."""
        if self.labels is not None and self.called[0] != FIXED:
            inside = resample(self.labels, Affine.identity(), onto=self.first.anatomy.grid, interpolation="nearest")
            if inside.data.any():
                return Volume((inside.data != 0).astype(np.float32), inside.grid)
        return self.first.anatomy

    @property
    def sides_are_a_guess(self) -> bool:
        """Whether the first scan's file leaves left and right open."""
        return bool(unoriented_scans(Scene(self.first), FirstScan()))

    def picture(self, plane: Plane) -> Picture:
        """One slice of the thumbnail."""
        scene = Scene(self.first, self.second, fixed_labels=label_layer(self.labels) if self.labels else None)
        scans: Comparison = PairEdges(detail=0.3) if self.second and self.called[0] == FIXED else FirstScan()
        over: list[Overlay] = [Growth(image=self.growth)] if self.second else [Regions(fill=0.3, outlined=False)]
        return draw(scene, plane, scans, over)


def _read_as_recorded(path: Path, form: Form, entry: InputRecord | None) -> Volume | TensorVolume:
    """From where the batch last saw it, which need not be where the result did."""
    scan, tensors = read_scan(path, form)
    source = (tensors or scan).source
    if entry and source and entry.sha256 not in (None, source.sha256):
        raise InputError(f"{path} has changed since this result was made. Run the batch again.")
    return tensors or scan


def read_subject(plan: Plan, row: Row) -> SubjectLayers:
    """Its result; or its scan, if it has none. Reads every voxel: call it off the window's thread."""
    if row.has_result:
        return read_subject_result(plan, row.subject, row.folder)
    path = row.subject.files.get("scan") or row.subject.files["visit1"]
    return SubjectLayers(scan_layer(read_scan(path, plan.form)[0]), called=("Scan as given", "Other"))


def read_subject_result(plan: Plan, subject: Subject, folder: Path) -> SubjectLayers:
    """What shows the result of `plan` for `subject`, which lies in `folder`. Reads every voxel."""
    if isinstance(plan, RegisterEach):
        return _registered(plan, subject, folder)
    if isinstance(plan, LabelEach):
        scan = _read_as_recorded(subject.files["scan"], plan.form, read_label_record(folder).inputs.get("scan"))
        return SubjectLayers(scan_layer(scan), labels=_labels_in(folder))
    change = load_change(folder)
    last, is_sound = change.intervals[-1], change.assessment.verdict != "failed"
    layers = scan_layer(change.visits[0].scan), scan_layer(last.aligned)
    called = "Visit 1", f"Visit {len(change.visits)}"
    return SubjectLayers(*layers, change.labels if is_sound else None, last.jacobian if is_sound else None, called)


def _registered(plan: RegisterEach, subject: Subject, folder: Path) -> SubjectLayers:
    record, layers, notes = read_record(folder / RECORD), dict[str, ScanLayer](), []
    scans = {
        FIXED: (plan.fixed_files(subject)["fixed"], record.inputs.get("fixed")),
        "Warped": (folder / WARPED, None),
    }
    for title, (path, entry) in scans.items():
        try:
            layers[title] = scan_layer(_read_as_recorded(path, plan.form, entry))
        except InputError as error:
            notes.append(str(error))
    if not layers:
        raise InputError(" ".join(notes))
    labels = _labels_in(folder) if LABELS in record.files else None
    if notes:
        title, layer = layers.popitem()
        return SubjectLayers(layer, labels=labels, called=(title, "Other"), note=notes[0])
    return SubjectLayers(layers[FIXED], layers["Warped"], labels, called=(FIXED, "Warped"))


def read_registration(plan: RegisterEach, row: Row) -> tuple[Scene, Result]:
    """As the Register task holds one. Call it off the window's thread."""
    record, files = read_record(row.folder / RECORD), {**row.subject.files, **plan.fixed_files(row.subject)}
    scans = [_read_as_recorded(files[name], plan.form, record.inputs.get(role)) for name, role in _ROLES]
    fixed, moving = (
        scan_layer(coarser(each, plan.voxel_mm) if plan.voxel_mm and isinstance(each, Volume) else each)
        for each in scans
    )
    on_moving, on_fixed = (
        read_named_labels(files.get(name), plan.label_table, plan.form) for name in ("labels", "fixed_labels")
    )
    run = load_result(row.folder)
    check_scans(run, fixed.image, moving.image)
    seconds = sum(run.seconds.values())
    result = derive_result(run, fixed.image, moving.image, seconds, moving_labels=on_moving, fixed_labels=on_fixed)
    layers = (label_layer(each) if each else None for each in (on_moving, on_fixed))
    return Scene(fixed, moving, next(layers), next(layers)), replace(result, review=row.review)


def _labels_in(folder: Path) -> LabelMap | None:
    """A failed result's may be blank, which the reader refuses."""
    with suppress(InputError):
        labels = read_labels(folder / LABELS)
        return labels if labels.data.any() else None
    return None
