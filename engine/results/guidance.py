"""What a result folder keeps of its run's guidance, so that the run can be repeated, and how it is read again.

The start, the landmarks and the masks are always copied into the folder. Channels, weight maps, points and labels
are recorded by path and hash, and copied only if no file holds them.
"""

import hashlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.image import LabelMap, PointSet, TensorVolume, Volume
from engine.io import (
    TensorLayout,
    holds_tensors,
    is_dwi,
    read_labels,
    read_mask,
    read_tensors,
    read_volume,
    write_image,
)
from engine.io.files import reading
from engine.io.images.reading import files_of
from engine.io.points import read_landmarks, read_points, write_landmarks, write_points
from engine.io.stored import Form
from engine.io.transforms.itk_containers import read_affine, write_affine
from engine.io.transforms.itk_warp import read_field, write_field
from engine.registration.channels import KINDS, ROLES, Channel, Data, Weighting
from engine.registration.guidance import MASKS, Guidance, wants_labels, wants_points
from engine.registration.result import Registration
from engine.registration.settings import Settings
from engine.results.run_record import ChannelRecord, InputRecord, RunRecord, WeightingRecord
from engine.transforms import Transform, Warp, resample
from engine.transforms.composition import affine_and_warp

START, LANDMARKS = "used_start.mat", "used_landmarks.csv"
_MASK_FILES = {name: f"used_{name}.nii.gz" for name in MASKS}
_START_WARPS = ("used_start_warp.nii.gz", "used_start_inverse_warp.nii.gz")
GUIDANCE_FILES = (START, *_START_WARPS, LANDMARKS, *_MASK_FILES.values())
_CHANNEL_FILES = re.compile(
    r"(Channel\d+(Warped|FixedAligned|MovingAligned)"
    r"|used_(channel\d+_(fixed|moving|weights)|(fixed|moving)_(points|labels)|weights))\.(nii\.gz|tsv|csv)"
)


def channel_files_in(folder: Path) -> list[str]:
    """The names in a folder that `write_guidance` could have given to channels, weight maps, points and labels."""
    try:
        return sorted(path.name for path in folder.iterdir() if _CHANNEL_FILES.fullmatch(path.name))
    except OSError:
        return []


def data_of(guidance: Guidance) -> Iterator[Data]:
    """Each channel, weight map and pair of labels, points or tensors: all but the masks, start and landmarks."""
    for channel in guidance.channels:
        yield from (channel.fixed, channel.moving)
    for pair in (guidance.labels, guidance.points, guidance.tensors):
        yield from pair or ()
    weightings = (guidance.weighting, *(channel.weighting for channel in guidance.channels))
    yield from (each for each in weightings if isinstance(each, Volume))


def source_files(*inputs: Data | None) -> list[Path]:
    """Every file that these inputs were read from. Those made in memory have none."""
    of_points = [each.source.path for each in inputs if isinstance(each, PointSet) and each.source]
    return of_points + files_of(*(each for each in inputs if not isinstance(each, PointSet)))


def write_guidance(folder: Path, result: Registration) -> dict[str, Any]:
    """Write what guided the run, and each channel carried onto the fixed grid. Returns the entries for `run.json`."""
    guidance, settings = result.guidance, result.settings
    if guidance.start is not None:
        affine, warp = affine_and_warp(guidance.start, result.fixed_grid)
        write_affine(folder / START, affine)
        if warp is not None:
            for name, field in zip(_START_WARPS, (warp.displacement, warp.inverse_displacement), strict=True):
                write_field(folder / name, field, warp.grid)
    if guidance.landmarks is not None:
        write_landmarks(folder / LANDMARKS, guidance.landmarks)
    for name, file in _MASK_FILES.items():
        if (mask := getattr(guidance, name)) is not None and mask.data.any():
            write_image(folder / file, LabelMap(np.asarray(mask.data != 0), mask.grid))

    def kept_pair(pair: tuple[Data, Data] | None, name: str) -> tuple[InputRecord, ...] | None:
        return pair and tuple(_kept(folder, f"{role}_{name}", data) for role, data in zip(ROLES, pair, strict=True))

    are_steering = wants_labels(settings, has_points=guidance.points is not None)
    return {
        "channels": tuple(_write_channel(folder, result, index) for index in range(len(guidance.channels))),
        "weighting": _kept_weighting(folder, "weights", guidance.weighting),
        "points": kept_pair(guidance.points, "points") if wants_points(settings) else None,
        "steering_labels": kept_pair(guidance.labels, "labels") if are_steering else None,
    }


def _write_channel(folder: Path, result: Registration, index: int) -> ChannelRecord:
    given, number = result.guidance.channels[index], index + 1
    used = result.aligned_channels[index] if result.aligned_channels else given
    entries: dict[str, Any] = {}
    for role in ROLES:
        before, after = getattr(given, role), getattr(used, role)
        entries[role] = _kept(folder, f"channel{number}_{role}", before)
        if after is not before and isinstance(after, Volume | TensorVolume):
            entries[f"{role}_alignment"] = (after.grid.world_from_ijk @ before.grid.ijk_from_world).tolist()
            _write(folder, f"Channel{number}{role.capitalize()}Aligned", after)
    # A scan on a grid of its own is in line with its subject only once it has been aligned.
    moving = used.moving
    is_off_grid = isinstance(moving, Volume | TensorVolume) and not moving.grid.matches(result.moving_grid)
    if given.term.weight and not (used is given and is_off_grid):
        entries["warped"] = _write(folder, f"Channel{number}Warped", _carried(moving, result))
    weighting = _kept_weighting(folder, f"channel{number}_weights", given.weighting)
    return ChannelRecord(kind=KINDS[type(given.fixed)], term=given.term, weighting=weighting, **entries)


def _carried(moving: Data, result: Registration) -> Data:
    if isinstance(moving, PointSet):  # Points travel by the opposite map to images.
        return replace(moving, points=result.fixed_from_moving.map_points(moving.points), source=None)
    return resample(moving, result.moving_from_fixed, onto=result.fixed_grid)


def _write(folder: Path, stem: str, data: Data) -> str:
    if isinstance(data, PointSet):
        write_points(path := folder / f"{stem}.csv", data)
    else:
        write_image(path := folder / f"{stem}.nii.gz", data)
    return path.name


def _kept(folder: Path, name: str, data: Data) -> InputRecord:
    """What no file holds, such as labels made in memory or the FA of tensors, is copied into the folder."""
    source = data.source
    if source is None or (isinstance(data, Volume) and (holds_tensors(source.path) or is_dwi(source.path))):
        return InputRecord.of(data).model_copy(update={"kept_as": _write(folder, f"used_{name}", data)})
    return InputRecord.of(data)


def _kept_weighting(folder: Path, name: str, weighting: Weighting) -> WeightingRecord:
    return _kept(folder, name, weighting) if isinstance(weighting, Volume) else weighting


def read_data(path: Path, kind: str, *, layout: TensorLayout | None = None, form: Form = "sform") -> Data:
    """The scan, tensors, labels or points in a file. `kind`, one of the values of `KINDS`, says which."""
    if kind == KINDS[PointSet]:
        return read_points(path)
    if kind == KINDS[TensorVolume]:
        return read_tensors(path, layout=layout, form=form)
    return read_labels(path, form=form) if kind == KINDS[LabelMap] else read_volume(path, form=form)


def file_hash(path: Path) -> str:
    """The SHA-256 of a file's bytes, in hexadecimal."""
    with reading(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload, no-any-return]


def read_guidance(folder: Path, record: RunRecord) -> Guidance:
    """The start, the landmarks and the masks of the run in `folder`, which are all in the folder itself."""
    files = record.files
    masks: dict[str, Any] = {name: read_mask(folder / file) for name, file in _MASK_FILES.items() if file in files}
    start: Transform | None = read_affine(folder / START)[0] if START in files else None
    if start is not None and _START_WARPS[0] in files:
        grid = record.fixed_grid.grid()
        forward, inverse = (read_field(folder / name, onto=grid)[0] for name in _START_WARPS)
        start = start @ Warp(forward, inverse, grid)
    landmarks = read_landmarks(folder / LANDMARKS) if LANDMARKS in files else None
    return Guidance(start=start, landmarks=landmarks, **masks)


def repeated_guidance(
    folder: Path, record: RunRecord, settings: Settings, given: Mapping[str, Any], form: Form
) -> Guidance:
    """The whole guidance of the run in `folder`, for a new run with `settings`, but for the fields that are `given`.

    Its masks, start and landmarks give way together. A file that is missing or has changed raises `InputError`.
    """
    repeated = dict(given)
    if "channels" not in given:
        repeated["channels"] = tuple(_recorded_channel(folder, entry, form) for entry in record.channels)
    if "weighting" not in given:
        repeated["weighting"] = _recorded_weighting(folder, record.weighting, form)
    if "points" not in given and record.points and wants_points(settings):
        repeated["points"] = tuple(_recorded_data(folder, each, PointSet, form) for each in record.points)
    if "labels" not in given and record.steering_labels and wants_labels(settings, has_points="points" in repeated):
        repeated["labels"] = tuple(_recorded_data(folder, each, LabelMap, form) for each in record.steering_labels)
    has_own = given.keys() & {*MASKS, "start", "landmarks"}
    return replace(Guidance() if has_own else read_guidance(folder, record), **repeated)


def _recorded_data(folder: Path, entry: InputRecord, kind: type, form: Form) -> Any:
    """The very data of the run in `folder`, of that type. A file that has changed since is refused."""
    if entry.kept_as is not None:
        return replace(read_data(folder / Path(entry.kept_as).name, KINDS[kind], layout=entry.layout), source=None)
    if entry.path is None:
        raise InputError("Its record names no file for one of the inputs.")
    path, changed = Path(entry.path), InputError(f"{entry.path} has changed since.")
    if kind in (Volume, LabelMap):  # Only their readers know the hash of a series, or of an image in several files.
        image = (read_volume if kind is Volume else read_labels)(
            path, form=form, series=entry.series, volume=entry.volume
        )
        if image.source is None or image.source.sha256 != entry.sha256:
            raise changed
        return image
    if file_hash(path) != entry.sha256:
        raise changed
    return read_data(path, KINDS[kind], layout=entry.layout, form=form)


def _recorded_weighting(folder: Path, entry: WeightingRecord, form: Form) -> Weighting:
    weighting: Weighting = _recorded_data(folder, entry, Volume, form) if isinstance(entry, InputRecord) else entry
    return weighting


def _recorded_channel(folder: Path, entry: ChannelRecord, form: Form) -> Channel:
    kind = next(kind for kind, name in KINDS.items() if name == entry.kind)
    fixed, moving = (_recorded_data(folder, each, kind, form) for each in (entry.fixed, entry.moving))
    return Channel(fixed, moving, entry.term, _recorded_weighting(folder, entry.weighting, form))
