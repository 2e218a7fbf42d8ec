"""From a project file to the work."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from engine.image import LabelMap, Landmarks, Volume
from engine.measure.verdict import Assessment
from engine.registration.guidance import Guidance
from engine.registration.result import Registration
from engine.transforms import Affine, Warp
from regviewer.model.layers import Layer, label_layer, scan_layer
from regviewer.model.project.archive import Archive, damaged, open_archive
from regviewer.model.project.manifest import SCANS, Manifest, RunRecord, StartRecord, WarpRecord, manifest_from
from regviewer.model.project.snapshot import Snapshot
from regviewer.model.project.sources import Lost, find_copied, find_scan, places, unquoted
from regviewer.model.project.views import restore_style
from regviewer.model.result import Result
from regviewer.model.scene import BELONGS_TO, LAYER_TITLES, Role, ScanRole, Scene


@dataclass(frozen=True)
class Answers:
    """Where the user says that scans are, and which of them to do without."""

    located: Mapping[ScanRole, Path] = field(default_factory=dict)
    given_up: frozenset[ScanRole] = frozenset()


@dataclass(frozen=True)
class Question:
    role: ScanRole
    lost: Lost


@dataclass(frozen=True)
class Opened:
    """`revision` is None if a scan was given up. `has_additions` means that a later release stored more than this."""

    work: Snapshot
    revision: str | None
    has_additions: bool
    unsaved_changes_to: Path | None


def read_project(
    path: Path, answers: Answers | None = None, cancel: threading.Event | None = None, *, in_pieces: bool = False
) -> Opened | Question:
    """Reads whole volumes: call it off the window's thread.

    With a scan that was given up go its labels and masks, the start, the landmarks and every result.
    """
    with open_archive(path, cancel, in_pieces=in_pieces) as archive:
        manifest = manifest_from(archive.manifest())
        origin = unquoted(manifest.unsaved_changes_to) if in_pieces and manifest.unsaved_changes_to else None
        reader = _Reader(archive, manifest, (origin or path).absolute().parent)
        scans: dict[ScanRole, Volume] = {}
        changed: dict[ScanRole, Volume | None] = {}
        answers = answers or Answers()
        for role in SCANS:
            found = reader.scan(role, answers.located) if role in manifest.layers else None
            if isinstance(found, Lost):
                if role not in answers.given_up:
                    return Question(role, found)
                changed[role] = found.changed
            elif found is not None:
                scans[role] = found
        return Opened(
            reader.work(scans, changed), None if changed else manifest.revision, manifest.has_additions, origin
        )


class _Reader:
    def __init__(self, archive: Archive, manifest: Manifest, folder: Path) -> None:
        self._archive, self._manifest, self._folder = archive, manifest, folder
        self._label_maps: dict[str, LabelMap] = {}

    def scan(self, role: ScanRole, located: Mapping[ScanRole, Path]) -> Volume | Lost:
        record = self._manifest.image(self._manifest.layers[role].image)
        grid = record.grid.grid()
        if record.voxels is not None:
            return Volume(self._archive.array(record.voxels, "<f4", grid.shape), grid)
        if record.source is None:
            raise damaged(f"it does not say where the {role} scan is.")
        paths = [located[role]] if role in located else places(record.source, self._folder, located.values())
        return find_scan(record.source, grid, paths)

    def work(self, scans: Mapping[ScanRole, Volume], changed: Mapping[ScanRole, Volume | None]) -> Snapshot:
        manifest = self._manifest
        layers: dict[Role, Layer[Any]] = {role: scan_layer(scan) for role, scan in scans.items()}
        for role in LAYER_TITLES:
            if role in manifest.layers and BELONGS_TO.get(role) in scans:
                layers[role] = label_layer(self._labels(manifest.layers[role].image))
        for role, layer in layers.items():
            restore_style(layer.style, manifest.layers[role].style)
        layers |= {role: scan_layer(scan) for role, scan in changed.items() if scan}
        parts: dict[str, Any] = {str(role): layer for role, layer in layers.items()}
        scene = Scene(**parts)
        if len(scans) < len(SCANS):
            return Snapshot(scene, manifest.settings, view=manifest.view)
        if len({run.number for run in manifest.runs}) < len(manifest.runs):
            raise damaged("two runs have the same number.")
        runs = tuple(self._run(run, scans["fixed"], scans["moving"]) for run in manifest.runs)
        start = _guidance(manifest.start)
        shown = dict(enumerate(runs)).get(-1 if manifest.shown_run is None else manifest.shown_run)
        scene = replace(scene, result=shown, start=start.start, landmarks=start.landmarks)
        return Snapshot(scene, manifest.settings, runs, view=manifest.view)

    def _labels(self, name: str) -> LabelMap:
        if name not in self._label_maps:
            record = self._manifest.image(name)
            grid, source = record.grid.grid(), find_copied(record.source, self._folder) if record.source else None
            voxels = self._archive.array(record.voxels or "", "<i4", grid.shape)
            self._label_maps[name] = LabelMap(voxels, grid, names=record.names, source=source)
        return self._label_maps[name]

    def _warp(self, record: WarpRecord, fixed: Volume) -> Warp:
        if not (grid := record.grid.grid()).matches(fixed.grid):
            raise damaged("a warp does not lie on the fixed scan.")
        forward, inverse = (
            self._archive.array(name, "<f4", (*grid.shape, 3))
            for name in (record.displacement, record.inverse_displacement)
        )
        if not (np.isfinite(forward).all() and np.isfinite(inverse).all()):
            raise damaged("a warp holds values that are not numbers.")
        return Warp(forward, inverse, fixed.grid)

    def _run(self, record: RunRecord, fixed: Volume, moving: Volume) -> Result:
        masks: dict[str, Any] = {role: self._labels(name) for role, name in record.masks.items()}
        registration = Registration(
            affine=Affine(np.array(record.affine)),
            warp=self._warp(record.warp, fixed) if record.warp else None,
            fixed_grid=fixed.grid,
            moving_grid=moving.grid,
            settings=record.settings,
            guidance=replace(_guidance(record.start), **masks),
            history=record.iterations,
            seconds=record.timings,
        )
        stages = record.settings.stages
        if not all(
            0 <= each.stage < len(stages) and 0 <= each.level < len(stages[each.stage].schedule)
            for each in record.iterations
        ):
            raise damaged("a run's iterations do not fit its settings.")
        corrected = self._labels(record.corrected_labels) if record.corrected_labels else None
        if corrected and not corrected.grid.matches(fixed.grid):
            raise damaged("the corrected labels do not lie on the fixed scan.")
        scored = record.scored_labels
        jacobian = registration.jacobian(include_affine=False)
        _ = jacobian.finite_data  # Cached now, or the first slice would have to read every voxel.
        # The verdict is the one that the user saw and reviewed, whatever this release's rules would say.
        assessment = Assessment(record.reasons, record.places, record.figures)
        return Result(
            registration,
            fixed,
            moving,
            jacobian,
            assessment,
            record.seconds,
            number=record.number,
            finished=record.finished,
            review=record.review,
            corrected_labels=corrected,
            scored_labels=scored and (self._labels(scored[0]), self._labels(scored[1])),
        )


def _guidance(record: StartRecord) -> Guidance:
    pairs = record.landmarks
    return Guidance(
        start=Affine(np.array(record.matrix)) if record.matrix else None,
        landmarks=Landmarks(np.array(pairs.fixed), np.array(pairs.moving)) if pairs else None,
    )
