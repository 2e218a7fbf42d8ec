"""From a project file to the work."""

import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.image import Grid, LabelMap, Landmarks, PointSet, TensorVolume, Volume
from engine.image.membership import Membership
from engine.image.metadata import Metadata
from engine.quality.verdict import Assessment
from engine.registration.channels import Channel, Data, Weighting
from engine.registration.guidance import Guidance
from engine.registration.result import Registration
from engine.registration.within_subject import moved_rigidly
from engine.transforms import Affine, Chain, Transform, Velocity, Warp
from regviewer.model.channels import SIDES, ChannelRow, Member, changed_term
from regviewer.model.layers import Layer, ScanLayer, label_layer, scan_layer
from regviewer.model.project.archive import Archive, damaged, open_archive
from regviewer.model.project.manifest import (
    SCANS,
    ChannelRecord,
    Manifest,
    RunRecord,
    StartRecord,
    WarpRecord,
    WeightingRecord,
    manifest_from,
)
from regviewer.model.project.snapshot import Snapshot, restore_style
from regviewer.model.project.sources import MissingScan, find_copied, find_scan, folders_near, places, unquoted
from regviewer.model.result import Result, jacobian_for_drawing
from regviewer.model.scene import LAYER_TITLES, Role, ScanRole, Scene, SceneLayer, side_of

Scan: TypeAlias = Volume | TensorVolume
_MEMBERS = {"scans": ScanLayer, "labels": LabelMap, "points": PointSet}


@dataclass(frozen=True)
class Relocations:
    """Where the user says that scans are, and which of them to do without.

    A main scan goes by its role, and any other by the name of its image.
    """

    located: Mapping[str, Path] = field(default_factory=dict)
    given_up: frozenset[str] = frozenset()


@dataclass(frozen=True)
class MissingInputFile:
    """A file that the user must locate or give up. `role` is its key in `Relocations`, and `title` says its use."""

    role: str
    lost: MissingScan
    title: str


@dataclass(frozen=True)
class OpenedProject:
    """`revision` is None if a scan was given up. `has_additions` means that a later release stored more than this."""

    work: Snapshot
    revision: str | None
    has_additions: bool
    unsaved_changes_to: Path | None


def read_project(
    path: Path, answers: Relocations | None = None, cancel: threading.Event | None = None, *, in_pieces: bool = False
) -> OpenedProject | MissingInputFile:
    """Reads whole volumes: call it off the window's thread.

    With a scan that was given up go its labels and masks, the start, the landmarks and every result.
    With a channel's file go the runs that used it.
    """
    with open_archive(path, cancel, in_pieces=in_pieces) as archive:
        manifest = manifest_from(archive.manifest())
        origin = unquoted(manifest.unsaved_changes_to) if in_pieces and manifest.unsaved_changes_to else None
        reader = _Reader(archive, manifest, (origin or path).absolute().parent)
        if question := reader.find_scans(answers or Relocations()):
            return question
        return OpenedProject(reader.work(), None if reader.lost else manifest.revision, manifest.has_additions, origin)


class _Reader:
    """`lost` holds, for each scan that was given up, whatever lies in its place."""

    def __init__(self, archive: Archive, manifest: Manifest, folder: Path) -> None:
        self._archive, self._manifest, self._folder = archive, manifest, folder
        self._label_maps: dict[str, LabelMap] = {}
        self._point_sets: dict[str, PointSet] = {}
        self._warps: dict[tuple[str, str], Warp] = {}
        self._scans: dict[str, Scan] = {}
        self.lost: dict[str, Scan | None] = {}

    def find_scans(self, answers: Relocations) -> MissingInputFile | None:
        """Stops at the first that is missing or changed, unless the user has given it up."""
        for key, name, title in self._wanted():
            found = self._scan(name, key, title, answers.located)
            if not isinstance(found, MissingScan):
                self._scans[key] = found
            elif key in answers.given_up:
                self.lost[key] = found.changed
            else:
                return MissingInputFile(key, found, title)
        return None

    def _wanted(self) -> Iterator[tuple[str, str, str]]:
        manifest = self._manifest
        yield from ((role, manifest.layers[role].image, f"{role} scan") for role in SCANS if role in manifest.layers)
        for role, title in self._further_layers().items():
            if manifest.image(name := manifest.layers[role].image).is_scan:
                yield name, name, title.lower()
        if not self.lost.keys().isdisjoint(SCANS):  # The channels leave with their subjects.
            return
        uses = {name: f"{title} that a run used" for run in manifest.runs for name, title in run.channel_images.items()}
        for name, title in (uses | manifest.channel_images).items():
            if name not in manifest.point_sets and manifest.image(name).is_scan:
                yield name, name, title

    def _further_layers(self) -> dict[Role, str]:
        """The titles of the stored layers that lie on a main scan which was found."""
        stored = (role for role in LAYER_TITLES if role in self._manifest.layers and role not in SCANS)
        return {role: LAYER_TITLES[role] for role in stored if side_of(role) in self._scans}

    def _scan(self, name: str, key: str, title: str, located: Mapping[str, Path]) -> Scan | MissingScan:
        record = self._manifest.image(name)
        grid, layout = record.grid.grid(), record.tensor_layout
        if record.voxels is not None and layout:
            return TensorVolume(self._archive.array(record.voxels, "<f4", (*grid.shape, 6)), grid, layout=layout)
        if record.voxels is not None:
            return Volume(self._archive.array(record.voxels, "<f4", grid.shape), grid)
        if record.source is None:
            raise damaged(f"it does not say where the {title} is.")
        paths = [located[key]] if key in located else places(record.source, self._folder, located.values())
        found = find_scan(record.source, grid, paths, layout)
        if isinstance(found, MissingScan) and record.source.series and key not in located:
            nearby = folders_near(record.source, self._folder, located.values())
            if not isinstance(moved := find_scan(record.source, grid, nearby), MissingScan):
                return moved
        return found

    def work(self) -> Snapshot:
        manifest = self._manifest
        scans: dict[ScanRole, ScanLayer] = {
            role: scan_layer(self._scans[role]) for role in SCANS if role in self._scans
        }
        layers: dict[Role, Layer[Any]] = {role: layer for role, layer in scans.items()}  # noqa: C416 (wider types)
        for role in self._further_layers():
            if not manifest.image(name := manifest.layers[role].image).is_scan:
                layers[role] = label_layer(self._labels(name))
            elif scan := self._scans.get(name, self.lost.get(name)):
                layers[role] = scan_layer(scan)
        for role, layer in layers.items():
            restore_style(layer.style, manifest.layers[role].style)
        layers |= {role: scan_layer(scan) for role in SCANS if (scan := self.lost.get(role))}
        scene = Scene(layers=(SceneLayer(role, layer) for role, layer in layers.items()))
        if self.lost.keys().isdisjoint(SCANS):
            rows = [self._channel_row(each) for each in manifest.channels]
            if len({row.number for row in rows}) < len(rows):
                raise damaged("two channels have the same number.")
            scene = scene.updated(channels=rows, weighting=self._weighting(manifest.weighting))
        if len(scans) < len(SCANS):
            return Snapshot(scene, manifest.settings, view=manifest.view)
        if len({run.number for run in manifest.runs}) < len(manifest.runs):
            raise damaged("two runs have the same number.")
        runs = {
            place: self._run(run, scans["fixed"], scans["moving"])
            for place, run in enumerate(manifest.runs)
            if self.lost.keys().isdisjoint(run.channel_images)
        }
        start = self._guidance(manifest.start)
        shown = runs.get(-1 if manifest.shown_run is None else manifest.shown_run)
        scene = replace(scene, result=shown, start=start.start, landmarks=start.landmarks)
        return Snapshot(scene, manifest.settings, tuple(runs.values()), view=manifest.view)

    def _data(self, name: str) -> Data | None:
        if name in self._manifest.point_sets:
            return self._points(name)
        return self._scans.get(name, self.lost.get(name)) if self._manifest.image(name).is_scan else self._labels(name)

    def _points(self, name: str) -> PointSet:
        if name not in self._manifest.point_sets:
            raise damaged(f"it has no point set named {name!r:.40}.")
        if name not in self._point_sets:
            record = self._manifest.point_sets[name]
            points, labels = np.array(record.points), np.array(record.labels)
            source = find_copied(record.source, self._folder) if record.source else None
            self._point_sets[name] = PointSet(points, labels, names=record.names, source=source)
        return self._point_sets[name]

    def _labels(self, name: str) -> LabelMap:
        if name not in self._label_maps:
            record = self._manifest.image(name)
            grid, source = record.grid.grid(), find_copied(record.source, self._folder) if record.source else None
            voxels = self._archive.array(record.voxels or "", "<i4", grid.shape)
            metadata = Metadata(patient=record.source.patient if record.source else None)
            whole = None
            if record.codes is not None:
                whole = Membership(self._archive.array(record.codes, "<i4", grid.shape), record.members)
                if whole.codes.min() < 0 or whole.codes.max() >= len(whole.members):
                    raise damaged("overlapping regions do not fit their list.")
            self._label_maps[name] = LabelMap(
                voxels,
                grid,
                names=record.names,
                colours=record.colours,
                source=source,
                metadata=metadata,
                membership=whole,
            )
        return self._label_maps[name]

    def _weighting(self, record: WeightingRecord) -> Weighting:
        """Uniform, if its map was given up."""
        if isinstance(record, str):
            return record
        weights = self._data(record.image)
        return weights if isinstance(weights, Volume) else "uniform"

    def _channel_row(self, record: ChannelRecord) -> ChannelRow:
        members: dict[str, Member] = {}
        for side, name in record.images.items():
            if (data := self._data(name)) is None:
                continue
            member = members[side] = scan_layer(data) if isinstance(data, Volume | TensorVolume) else data
            if not isinstance(member, _MEMBERS[record.kind]):
                raise damaged(f"a channel holds something other than {record.kind}.")
            if isinstance(member, ScanLayer):
                restore_style(member.style, record.styles.get(side))
        weighting = self._weighting(record.weighting)
        row = ChannelRow(
            record.number, record.kind, record.term, members.get("fixed"), members.get("moving"), weighting
        )
        fits = record.term.metric in row.metrics
        return row if fits else replace(row, term=changed_term(row.term, metric=row.metrics[0]))

    def _channel(self, record: ChannelRecord) -> tuple[Channel, Channel]:
        """A run's channel as it was given, and as it was aligned within its subjects."""
        fixed, moving = (self._data(record.images[side]) if side in record.images else None for side in SIDES)
        if fixed is None or moving is None:
            raise damaged("a run's channel lacks a file.")
        try:
            channel = Channel(fixed, moving, record.term, self._weighting(record.weighting))
        except InputError as error:
            raise damaged(str(error)) from error
        moved: dict[str, Any] = {}
        for side, matrix in record.moves.items():
            if not isinstance(data := getattr(channel, side), Volume | TensorVolume):
                raise damaged("it moves a channel that is not a scan.")
            moved[side] = moved_rigidly(data, Affine(np.array(matrix)))
        return channel, replace(channel, **moved)

    def _field(self, name: str, grid: Grid, kind: str) -> Floats:
        vectors = self._archive.array(name, "<f4", (*grid.shape, 3))
        if not np.isfinite(vectors).all():
            raise damaged(f"a {kind} holds values that are not numbers.")
        return vectors

    def _warp(self, record: WarpRecord, fixed: Grid | None = None) -> Warp:
        """A run's warp must lie on the `fixed` grid. One that is also part of a start is read once."""
        grid, names = record.grid.grid(), (record.displacement, record.inverse_displacement)
        if fixed and not grid.matches(fixed):
            raise damaged("a warp does not lie on the fixed scan.")
        if names not in self._warps or not self._warps[names].grid.matches(grid):
            forward, inverse = (self._field(name, grid, "warp") for name in names)
            self._warps[names] = Warp(forward, inverse, fixed or grid)
        return self._warps[names]

    def _guidance(self, record: StartRecord) -> Guidance:
        start: Transform | None = Affine(np.array(record.matrix)) if record.matrix else None
        if record.steps:
            steps = (
                self._warp(each) if isinstance(each, WarpRecord) else Affine(np.array(each)) for each in record.steps
            )
            start = Chain(tuple(steps))
        pairs = record.landmarks
        return Guidance(
            start=start, landmarks=Landmarks(np.array(pairs.fixed), np.array(pairs.moving)) if pairs else None
        )

    def _run(self, record: RunRecord, first: ScanLayer, second: ScanLayer) -> Result:
        fixed, moving = first.image, second.image
        channels = [self._channel(each) for each in record.channels]
        masks: dict[str, Any] = {role: self._labels(name) for role, name in record.masks.items()}
        velocity = (
            Velocity(self._field(record.velocity, fixed.grid, "velocity"), fixed.grid) if record.velocity else None
        )
        registration = Registration(
            affine=Affine(np.array(record.affine)),
            warp=self._warp(record.warp, fixed.grid) if record.warp else None,
            fixed_grid=fixed.grid,
            moving_grid=moving.grid,
            settings=record.settings,
            guidance=replace(
                self._guidance(record.start),
                channels=tuple(given for given, _ in channels),
                weighting=self._weighting(record.weighting),
                labels=record.labels and (self._labels(record.labels[0]), self._labels(record.labels[1])),
                points=record.points and (self._points(record.points[0]), self._points(record.points[1])),
                tensors=(first.tensors, second.tensors) if first.tensors and second.tensors else None,
                **masks,
            ),
            aligned_channels=tuple(aligned for _, aligned in channels),
            velocity=velocity,
            path_mm=record.path_mm,
            imported_from=tuple(map(unquoted, record.imported_from)),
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
        # The verdict is the one that the user saw and reviewed, whatever this release's rules would say.
        assessment = Assessment(record.reasons, record.places, record.figures)
        return Result(
            registration,
            fixed,
            moving,
            jacobian_for_drawing(registration),
            assessment,
            record.seconds,
            number=record.number,
            finished=record.finished,
            review=record.review,
            corrected_labels=corrected,
            scored_labels=scored and (self._labels(scored[0]), self._labels(scored[1])),
        )
