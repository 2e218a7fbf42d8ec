"""From the work to a project file, or to an autosave.

An autosave is a project kept in pieces, one file an array, so that saving it again writes only what is new.
"""

import os
import threading
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from platformdirs import user_state_path

from engine.arrays import AnyArray
from engine.errors import InputError
from engine.image import LabelMap, Landmarks, PointSet, TensorVolume, Volume
from engine.io.files import refuse_overwriting
from engine.registration.channels import Channel, Data, Weighting
from engine.registration.guidance import MASKS
from engine.results.run_record import GridRecord
from engine.transforms import Transform, Velocity, Warp
from engine.transforms.composition import affine_part, has_warp, steps_of
from engine.wording import counted
from regviewer import __version__
from regviewer.model.channels import MAIN_CHANNEL, SIDES, ChannelRow, data_of
from regviewer.model.project.archive import open_archive, piece_path, write_archive
from regviewer.model.project.manifest import FORMAT, SCANS, VERSION, manifest_from
from regviewer.model.project.snapshot import Snapshot
from regviewer.model.project.sources import gradients_sha256, quoted, source_record, unquoted
from regviewer.model.result import Result

# Images and warps never change, so one that keeps its name need not be autosaved twice.
_NAMES: WeakKeyDictionary[Data | Warp | Velocity, str] = WeakKeyDictionary()
INDEX = "autosave"


def save_project(path: Path, work: Snapshot) -> str:
    """Write the work to `path`, and return the new revision.

    Writes whole volumes: call it off the window's thread.
    """
    refuse_overwriting(work.scene.files, [path])
    contents, revision = _Contents(work, path.absolute().parent), uuid.uuid4().hex
    write_archive(path, contents.manifest | {"revision": revision}, contents.arrays)
    return revision


def lost_by_saving(path: Path, work: Snapshot, revision: str | None) -> str:
    """What the project at `path` holds that `work` does not follow from, in words. Empty if there is nothing.

    `revision` is that of the project which `work` started from, if all of it was opened.
    """
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file can raise)
        return ""
    try:
        with open_archive(path) as archive:
            stored = manifest_from(archive.manifest())
            sources = {role: stored.source_of(role) for role in SCANS}
    except InputError:
        return "something that this RegViewer cannot read"
    if stored.has_additions:
        return "work from a newer RegViewer, which this one cannot keep"
    if count := len(stored.runs):
        held = counted(count, "result")
    elif stored.start.matrix or stored.start.steps or stored.start.landmarks or set(stored.layers) & set(MASKS):
        held = "masks, landmarks or a start"
    elif stored.channels:
        held = "channels"
    else:
        return ""
    for role, source in sources.items():
        layer = work.scene.layer(role)
        if source and not (layer and layer.image.source and layer.image.source.sha256 == source.sha256):
            return f"{held} for a {role} scan other than the one now open"
    return "" if stored.revision == revision else f"{held} that this window has not opened"


def autosaves_folder() -> Path:
    """Each window has a folder of its own in here."""
    return user_state_path("regviewer", appauthor=False) / "autosaves"


def write_autosave(
    folder: Path, work: Snapshot, project: Path | None, revision: str | None, cancel: threading.Event | None = None
) -> None:
    """The index comes after its pieces and old pieces go last, so a crash at any moment leaves a whole autosave."""
    index, contents = folder / INDEX, _Contents(work, project and project.parent)
    pieces = {piece_path(index, name): {name: array} for name, array in contents.arrays.items()}
    for path, arrays in pieces.items():
        if not path.exists():
            write_archive(path, {}, arrays, cancel)
    origin = {"unsaved_changes_to": project and quoted(project), "revision": revision or ""}
    write_archive(index, contents.manifest | origin, {})
    for path in set(folder.glob("*.zip")) - set(pieces):
        with suppress(OSError):
            path.unlink()


def describe_autosave(folder: Path) -> str:
    """Such as "a.nii and b.nii, with 2 results"."""
    try:
        with open_archive(folder / INDEX) as archive:
            manifest = manifest_from(archive.manifest())
            sources = [source for role in SCANS if (source := manifest.source_of(role))]
    except InputError:
        return ""
    words = " and ".join(unquoted(source.path).name for source in sources) or "Settings"
    if manifest.unsaved_changes_to:
        words = f"{unquoted(manifest.unsaved_changes_to).name}: {words}"
    return f"{words}, with {counted(count, 'result')}" if (count := len(manifest.runs)) else words


class _Contents:
    """The manifest and the arrays of a project that lies in `folder`."""

    def __init__(self, work: Snapshot, folder: Path | None) -> None:
        self.arrays: dict[str, AnyArray] = {}
        self._folder = folder
        self._images: dict[str, Any] = {}
        self._point_sets: dict[str, Any] = {}
        scene = work.scene
        self.manifest: dict[str, Any] = {
            "format": FORMAT,
            "version": _version(work),
            "written_by": __version__,
            "task": "register",
            "images": self._images,
            "point_sets": self._point_sets,
            "layers": {
                each.role: {"image": self._image(each.data), "style": work.styles.get((MAIN_CHANNEL, each.role))}
                for each in scene.layers
                if each.channel == MAIN_CHANNEL
            },
            "settings": work.settings.model_dump(mode="json"),
            "start": self._start(scene.start, scene.landmarks),
            "channels": [self._channel_row(row, work) for row in scene.channels],
            "weighting": self._weighting(scene.weighting),
            "runs": [self._run(run) for run in work.history],
            "shown_run": [run.number for run in work.history].index(scene.result.number) if scene.result else None,
            "view": work.view,
        }

    def _image(self, image: Data) -> str:
        """Scans stay in their files. Labels, masks and points are small and may be edited, so they are copied."""
        name = _name_of(image)
        if isinstance(image, PointSet):
            self._point_sets[name] = {
                "points": image.points.tolist(),
                "labels": image.labels.tolist(),
                "names": image.names,
                "source": image.source and dict(source_record(image.source, image.metadata, self._folder)),
            }
            return name
        record = self._images[name] = {"grid": GridRecord.of(image.grid).model_dump(mode="json")}
        if image.source is not None:
            record["source"] = dict(source_record(image.source, image.metadata, self._folder))
        if isinstance(image, LabelMap):
            record["names"] = {str(value): text for value, text in image.names.items()}
            record["colours"] = {str(value): list(map(int, colour)) for value, colour in image.colours.items()}
            if image.membership:
                record["codes"] = self._array(f"{name}-codes", image.membership.codes)
                record["members"] = [list(each) for each in image.membership.members]
        else:
            record["is_scan"] = True
        if isinstance(image, TensorVolume):
            record["tensor_layout"] = image.layout
            if image.source is not None:
                record["source"]["gradients_sha256"] = gradients_sha256(image.source.path)
        if isinstance(image, LabelMap) or image.source is None:
            record["voxels"] = self._array(name, image.data)
        return name

    def _array(self, name: str, array: AnyArray) -> str:
        self.arrays[name] = array
        return name

    def _warp(self, warp: Warp) -> dict[str, Any]:
        return {
            "grid": GridRecord.of(warp.grid).model_dump(mode="json"),
            "displacement": self._array(_name_of(warp), warp.displacement),
            "inverse_displacement": self._array(f"{_name_of(warp)}-inverse", warp.inverse_displacement),
        }

    def _start(self, start: Transform | None, landmarks: Landmarks | None) -> dict[str, Any]:
        pairs = landmarks and {"fixed": landmarks.fixed.tolist(), "moving": landmarks.moving.tolist()}
        if start is None or not has_warp(start):
            return {"matrix": start and affine_part(start).matrix.tolist(), "landmarks": pairs}
        steps = [self._warp(step) if isinstance(step, Warp) else step.matrix.tolist() for step in steps_of(start)]
        return {"steps": steps, "landmarks": pairs}

    def _weighting(self, weighting: Weighting) -> object:
        return {"image": self._image(weighting)} if isinstance(weighting, Volume) else weighting

    def _channel_row(self, row: ChannelRow, work: Snapshot) -> dict[str, Any]:
        members = {side: member for side in SIDES if (member := row.member(side)) is not None}
        return {
            "number": row.number,
            "kind": row.kind,
            "term": row.term.model_dump(mode="json"),
            "weighting": self._weighting(row.weighting),
            "images": {side: self._image(data_of(member)) for side, member in members.items()},
            "styles": {side: work.styles.get((row.number, side)) for side in members},
        }

    def _channel(self, channel: Channel, aligned: Channel) -> dict[str, Any]:
        """A run's channel as it was given, with the motions that aligned it within its subjects."""
        moves = {}
        for side in SIDES:
            if (given := getattr(channel, side)) is not (moved := getattr(aligned, side)):
                moves[side] = (moved.grid.world_from_ijk @ given.grid.ijk_from_world).tolist()
        return {
            "term": channel.term.model_dump(mode="json"),
            "weighting": self._weighting(channel.weighting),
            "images": {side: self._image(getattr(channel, side)) for side in SIDES},
            "moves": moves,
        }

    def _run(self, run: Result) -> dict[str, Any]:
        registration, guidance, assessment = run.registration, run.registration.guidance, run.assessment
        velocity, aligned = registration.velocity, registration.aligned_channels or guidance.channels
        return {
            "number": run.number,
            "finished": run.finished.isoformat(),
            "seconds": run.seconds,
            "timings": dict(registration.seconds),
            "settings": registration.settings.model_dump(mode="json"),
            "start": self._start(guidance.start, guidance.landmarks),
            "masks": {role: self._image(mask) for role in MASKS if (mask := getattr(guidance, role))},
            "affine": registration.affine.matrix.tolist(),
            "warp": registration.warp and self._warp(registration.warp),
            "velocity": velocity and self._array(_name_of(velocity), velocity.field),
            "imported_from": [quoted(path) for path in registration.imported_from],
            "path_mm": registration.path_mm,
            "channels": [self._channel(*pair) for pair in zip(guidance.channels, aligned, strict=True)],
            "weighting": self._weighting(guidance.weighting),
            "labels": guidance.labels and [self._image(labels) for labels in guidance.labels],
            "points": guidance.points and [self._image(points) for points in guidance.points],
            "iterations": [vars(iteration) for iteration in registration.history],
            "reasons": [vars(reason) for reason in assessment.reasons],
            "places": [vars(place) for place in assessment.places],
            "figures": dict(assessment.figures),
            "review": run.review and vars(run.review),
            "corrected_labels": run.corrected_labels and self._image(run.corrected_labels),
            "scored_labels": run.scored_labels and [self._image(labels) for labels in run.scored_labels],
        }


def _version(work: Snapshot) -> int:
    """The oldest format that holds the work, so that older releases still open what they can read."""
    runs = [run.registration for run in work.history]
    starts = filter(None, (work.scene.start, *(run.guidance.start for run in runs)))
    followed = (stage for each in (work.settings, *(run.settings for run in runs)) for stage in each.stages[:-1])
    return VERSION if any(map(has_warp, starts)) or not all(stage.is_linear for stage in followed) else 1


def _name_of(holder: Data | Warp | Velocity) -> str:
    return _NAMES.setdefault(holder, uuid.uuid4().hex)
