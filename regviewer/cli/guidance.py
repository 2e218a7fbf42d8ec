"""From the options that guide one pair of scans, and from an earlier run on them, to a `Guidance`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from engine.errors import InputError
from engine.image import LabelMap, PointSet, Volume
from engine.io import read_mask
from engine.io.files import refuse_overwriting
from engine.io.images.stored import Form
from engine.io.landmarks import read_landmarks
from engine.io.points import read_points
from engine.io.text import read_json
from engine.registration.guidance import MASKS, Guidance
from engine.registration.settings import Settings
from engine.registration.steering import wants_labels, wants_points
from engine.results.channel_files import recorded_channel, recorded_data, recorded_weighting
from engine.results.guidance_files import GUIDANCE_FILES, read_guidance
from engine.results.registration import check_labels, replaceable
from engine.results.run_record import RunRecord, read_record
from engine.transforms import Affine
from regviewer.cli.inputs import Reader
from regviewer.cli.sources import UNCHOSEN, naming_kind_option
from regviewer.cli.terminal import show_notices, warn


def given_masks_and_start(
    output: Path,
    fixed: Volume,
    moving: Volume,
    masks: Sequence[Path | None],
    initial: Path | None,
    initial_kind: str | None,
    landmarks: Path | None,
    form: Form,
) -> dict[str, Any]:
    """The fields of a `Guidance` that were given. `masks` follow the order of `MASKS`."""
    refuse_overwriting([path for path in (*masks, initial, landmarks) if path], replaceable(output))
    given: dict[str, Any] = {
        name: UNCHOSEN.read(read_mask, path, form) for name, path in zip(MASKS, masks, strict=True) if path
    }
    for name, mask in given.items():
        check_labels(mask, fixed if name.startswith("fixed") else moving)
    show_notices(*given.values())
    if initial:
        given["start"] = _start(initial, initial_kind, fixed, moving)
    elif initial_kind:
        raise InputError("--transform-kind says whose the --initial transform is. Add that, or leave it out.")
    if landmarks:
        given["landmarks"] = read_landmarks(landmarks)
    return given


def _start(path: Path, kind: str | None, fixed: Volume, moving: Volume) -> Affine:
    from engine.io.transforms.formats import read_transform

    with naming_kind_option():
        affine, warp = read_transform([path], fixed.grid, moving.grid, kind=kind)
    if warp is not None:
        raise InputError(
            f"{path} holds a warp, and --initial takes a linear transform. "
            "Give its affine alone, or judge the whole with `regviewer inspect`."
        )
    return affine


def given_data(
    reader: Reader, channels: Sequence[str], weighting: str | None, points: tuple[Path | None, Path | None]
) -> dict[str, Any]:
    """The fields of a `Guidance` that were given."""
    given: dict[str, Any] = {}
    if any(points):
        if points[0] is None or points[1] is None:
            raise InputError("Points are compared with points: give both --fixed-points and --moving-points.")
        given["points"] = read_points(points[0]), read_points(points[1])
    if weighting is not None:
        given["weighting"] = reader.weighting(weighting)
    if channels:
        given["channels"] = tuple(reader.channel(number, value) for number, value in enumerate(channels, 1))
    return given


def earlier_run(settings: Path | None) -> RunRecord | None:
    """If the settings file is the record of a run, under whatever name."""
    if settings is None or "files" not in read_json(settings):
        return None
    record = read_record(settings)
    if record.imported_from:
        raise InputError(f"{settings} records another tool's transform, so it has no settings to register with.")
    return record


def is_repeat(path: Path, record: RunRecord, fixed: Volume, moving: Volume) -> bool:
    """What guided an earlier run holds only for the very scans that it registered."""
    for role, scan in (("fixed", fixed), ("moving", moving)):
        entry, source = record.inputs.get(role), scan.source
        if entry is None or source is None or (entry.sha256, entry.volume) != (source.sha256, source.volume):
            had_data = record.channels or record.points or record.steering_labels or record.weighting != "uniform"
            if had_data or set(record.files) & set(GUIDANCE_FILES):
                warn(
                    f"The masks, start, channels, weights and points of {path} were made for another {role} scan, "
                    "and are not used."
                )
            return False
    return True


def repeated_guidance(path: Path, record: RunRecord, settings: Settings, given: dict[str, Any], form: Form) -> Guidance:
    """That of the earlier run, but for what is `given`. Its masks, start and landmarks give way together."""
    folder, repeated = path.parent, dict(given)
    try:
        if "channels" not in given:
            repeated["channels"] = tuple(recorded_channel(folder, entry, form) for entry in record.channels)
        if "weighting" not in given:
            repeated["weighting"] = recorded_weighting(folder, record.weighting, form)
        if "points" not in given and record.points and wants_points(settings):
            repeated["points"] = tuple(recorded_data(folder, each, PointSet, form) for each in record.points)
        if "labels" not in given and record.steering_labels and wants_labels(settings, has_points="points" in repeated):
            repeated["labels"] = tuple(recorded_data(folder, each, LabelMap, form) for each in record.steering_labels)
        has_own = given.keys() & {*MASKS, "start", "landmarks"}
        return replace(Guidance() if has_own else read_guidance(folder, record.files), **repeated)
    except InputError as error:
        raise InputError(
            f"Cannot repeat the run of {path}. {error} Put the file back, or give it again by its option."
        ) from error
