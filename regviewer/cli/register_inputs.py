"""From the files that `regviewer register` is given to its request. Each file's kind follows from it and its metric."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from engine.declarations import METRICS
from engine.errors import InputError
from engine.image import LabelMap, PointSet, TensorVolume, Volume
from engine.io import TensorLayout, holds_tensors, is_dwi, read_labels, read_mask, read_tensors, read_volume
from engine.io.files import refuse_overwriting
from engine.io.points import is_point_file, missed_scan, read_landmarks, read_points
from engine.io.stored import Form
from engine.io.text import read_json
from engine.io.transforms.formats import transform_files
from engine.registration.channels import KINDS, ROLES, Channel, Data, Weighting, metrics_for
from engine.registration.guidance import MASKS, Guidance, wants_points
from engine.registration.settings import Settings, Term
from engine.results.guidance import GUIDANCE_FILES, file_hash, read_data, repeated_guidance
from engine.results.registration import replaceable
from engine.results.run_record import read_record
from engine.workflows.register import ChannelError, MissingInput, RegistrationRequest, read_start
from regviewer.cli.options import JOINT
from regviewer.cli.overrides import known
from regviewer.cli.sources import UNCHOSEN, Choice, Listing, label_pair, naming_kind_option
from regviewer.cli.terminal import show_notices, warn

_LARGEST_WEIGHT = 1e6


# How each kind of data that a stage's own metric may compare is given.
_OPTIONS_FOR = {
    "tensors": "tensors or DWI as both FIXED and MOVING. Beside other scans, use --channel",
    "landmarks": "pairs of points: add --landmarks FILE",
    "labels": "both --fixed-labels and --moving-labels",
    "points": "--fixed-points and --moving-points, or --fixed-labels and --moving-labels",
}


@dataclass(frozen=True, kw_only=True)
class GuidanceOptions:
    """The options that bear on one pair of scans, as given. `masks` follow `MASKS`, and pairs are fixed first."""

    masks: Sequence[Path | None]
    initial: Sequence[Path]
    transform_kind: str | None
    landmarks: Path | None
    channels: Sequence[str]
    weighting: str | None
    points: tuple[Path | None, Path | None]
    labels: tuple[Path | None, Path | None]
    label_table: Path | None


def check_request(request: RegistrationRequest) -> None:
    """The request's own checks, in the words of the options. An option that would have no effect is refused too."""
    try:
        request.check()
    except MissingInput as error:
        raise InputError(f"The metric {error.metric} needs {_OPTIONS_FOR[METRICS[error.metric].compares]}.") from error
    except ChannelError as error:
        raise InputError(f"In --channel {error.number}: {error.cause}") from error
    if request.guidance.points and not wants_points(request.settings):
        raise InputError(
            "No metric would compare --fixed-points and --moving-points. Add --metric pse or --metric jhct, "
            "or to keep the intensities as well, give the points as --channel FIXED MOVING pse 1."
        )


class Reader:
    """If the `settings_file` is the record of an earlier run, what that run chose of the same files stands."""

    def __init__(
        self, form: Form, layout: TensorLayout | None, settings_file: Path | None, points_in: str | None = None
    ) -> None:
        self.points_in = points_in
        self.form, self.layout, self.settings_file = form, layout, settings_file
        is_record = settings_file is not None and "files" in read_json(settings_file)
        self.earlier = read_record(settings_file) if settings_file and is_record else None
        if self.earlier and self.earlier.imported_from:
            raise InputError(
                f"{settings_file} records another tool's transform, so it has no settings to register with."
            )

    def request(
        self,
        paths: Sequence[Path],
        choices: Sequence[Choice],
        settings: Settings,
        options: GuidanceOptions,
        output: Path,
    ) -> RegistrationRequest:
        """Read the fixed and the moving scan at `paths` and all that guides them, for a result in `output`."""
        (fixed, fixed_tensors), (moving, moving_tensors) = map(self._scan, ROLES, paths, choices)
        fixed_labels, moving_labels = label_pair(*options.labels, options.label_table, self.form)
        given = self._masks_and_start(options, fixed, moving, output) | self._channels_and_points(options)
        pairs = [(each.fixed, each.moving) for each in given.get("channels", ()) if isinstance(each.fixed, PointSet)]
        pairs += [given["points"]] if "points" in given else []
        if self.points_in and not pairs:
            raise InputError(
                "--points-in is for --fixed-points, --moving-points and a --channel of points. Leave it out."
            )
        for pair in pairs:
            for role, points, scan in zip(ROLES, pair, (fixed, moving), strict=True):
                if isinstance(points, PointSet) and (doubt := missed_scan(points, scan.grid, role)):
                    warn(doubt)
        if fixed_labels and moving_labels:
            given["labels"] = None  # The request brings them in if they are to steer. An earlier run's give way.
        return RegistrationRequest(
            fixed,
            moving,
            settings,
            guidance=self._guidance(given, settings, fixed, moving),
            fixed_labels=fixed_labels,
            moving_labels=moving_labels,
            fixed_tensors=fixed_tensors,
            moving_tensors=moving_tensors,
        )

    def _masks_and_start(self, options: GuidanceOptions, fixed: Volume, moving: Volume, output: Path) -> dict[str, Any]:
        """The fields of a `Guidance` that were given, and that a result folder keeps copies of."""
        starts = transform_files(options.initial) if options.initial else ()
        refuse_overwriting(filter(None, (*options.masks, *starts, options.landmarks)), replaceable(output))
        masks = zip(MASKS, options.masks, strict=True)
        given: dict[str, Any] = {name: UNCHOSEN.read(read_mask, path, self.form) for name, path in masks if path}
        show_notices(*given.values())
        if options.initial:
            with naming_kind_option():
                given["start"] = read_start(options.initial, fixed, moving, options.transform_kind)
        elif options.transform_kind:
            raise InputError("--transform-kind says whose the --initial transform is. Add that, or leave it out.")
        if options.landmarks:
            given["landmarks"] = read_landmarks(options.landmarks)
        return given

    def _channels_and_points(self, options: GuidanceOptions) -> dict[str, Any]:
        """The other fields of a `Guidance` that were given."""
        given: dict[str, Any] = {}
        if points := [path for path in options.points if path]:
            if len(points) == 1:
                raise InputError("Points are compared with points: give both --fixed-points and --moving-points.")
            given["points"] = tuple(map(self._points, points))
        if options.weighting is not None:
            given["weighting"] = self._weighting(options.weighting)
        if options.channels:
            given["channels"] = tuple(self._channel(number, value) for number, value in enumerate(options.channels, 1))
        return given

    def _guidance(self, given: dict[str, Any], settings: Settings, fixed: Volume, moving: Volume) -> Guidance:
        """What guided an earlier run holds only for the very scans that it registered."""
        path, record = self.settings_file, self.earlier
        if path is None or record is None:
            return Guidance(**given)
        if others := [role for role, scan in zip(ROLES, (fixed, moving), strict=True) if not record.had(role, scan)]:
            had_data = record.channels or record.points or record.steering_labels or record.weighting != "uniform"
            if had_data or set(record.files) & set(GUIDANCE_FILES):
                warn(
                    f"The masks, start, channels, weights and points of {path} were made for another {others[0]} scan, "
                    "and are not used."
                )
            return Guidance(**given)
        try:
            return repeated_guidance(path.parent, record, settings, given, self.form)
        except InputError as error:
            raise InputError(
                f"Cannot repeat the run of {path}. {error} Put the file back, or give it again by its option."
            ) from error

    def _scan(self, role: str, path: Path, choice: Choice) -> tuple[Volume, TensorVolume | None]:
        """Tensors and DWI are registered by their FA, unless one of their volumes is chosen."""
        if is_point_file(path):
            raise InputError(
                f"{path} is a point file, and FIXED and MOVING must be scans. "
                "Give points with --fixed-points and --moving-points."
            )
        if self.earlier is not None:
            choice = choice.or_as_before(path, self.earlier.inputs.get(role))
        if choice.volume is not None or not _gives_tensors(path):
            return choice.read(read_volume, path, self.form), None
        tensors = read_tensors(path, layout=self._layout_of(path), form=self.form)
        return tensors.fa, tensors

    def _layout_of(self, path: Path) -> TensorLayout | None:
        """Tensors that the earlier run read keep their layout, unless another is given."""
        if self.layout is not None or self.earlier is None or not _gives_tensors(path):
            return self.layout
        digest = file_hash(path)
        return next((entry.layout for entry in self.earlier.entries() if entry.sha256 == digest), None)

    def _weighting(self, word: str) -> Weighting:
        for name in ("uniform", "signal", "fa"):
            if word.lower() == name:
                return name
        if "." not in word and not Path(word).exists():
            raise InputError(f"A weighting cannot be {word!r}. Choose from uniform, signal and fa, or give a file.")
        return UNCHOSEN.read(read_volume, Path(word), self.form)

    def _channel(self, number: int, value: str) -> Channel:
        """From what `RegisterCommand` made of one `--channel`."""
        fixed, moving, metric, weight, *weighting = value.split(JOINT)
        try:
            term = Term.model_validate({"metric": known("METRIC", metric, METRICS), "weight": _weight(weight)})
            paths = Path(fixed), Path(moving)
            kinds = [_kind(path, term.metric) for path in paths]
            first, second = (self._data(path, kind) for path, kind in zip(paths, kinds, strict=True))
            return Channel(first, second, term, *map(self._weighting, weighting))
        except Listing as error:
            raise Listing(f"In --channel {number}: {error}", error.lines) from error
        except InputError as error:
            raise InputError(f"In --channel {number}: {error}") from error

    def _points(self, path: Path) -> PointSet:
        """Points that their file alone would not give again are cut loose from it, so that the result keeps a copy."""
        points = read_points(path, system=self.points_in)
        return replace(points, source=None) if self.points_in == "ras" else points

    def _data(self, path: Path, kind: type) -> Data:
        if kind is PointSet:
            return self._points(path)
        if kind is Volume:
            return UNCHOSEN.read(read_volume, path, self.form)
        if kind is LabelMap:
            return UNCHOSEN.read(read_labels, path, self.form)
        return read_data(path, KINDS[kind], layout=self._layout_of(path), form=self.form)


def _gives_tensors(path: Path) -> bool:
    return holds_tensors(path) or is_dwi(path)


def _kind(path: Path, metric: str) -> type:
    kind: type = LabelMap if metric in metrics_for(LabelMap) else Volume
    kind = PointSet if is_point_file(path) else TensorVolume if _gives_tensors(path) else kind
    if metric not in metrics_for(kind):
        if not path.is_dir():
            file_hash(path)  # A file that cannot be read holds nothing, and that is the error to give.
        held, suited = "a scan" if kind is Volume else KINDS[kind], metrics_for(kind)
        choices = ", ".join(name for name in METRICS if name in suited)
        raise InputError(f"{path} holds {held}, which {metric} cannot compare. Choose from {choices}.")
    return kind


def _weight(word: str) -> float:
    try:
        weight = float(word)
    except ValueError:
        weight = math.nan
    if not 0 <= weight <= _LARGEST_WEIGHT:
        raise InputError(f"WEIGHT must be a number from 0 to a million, not {word!r}.")
    return weight
