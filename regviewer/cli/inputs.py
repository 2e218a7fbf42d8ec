"""Reading the files that `regviewer register` is given. The kind of each follows from the file and its metric."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from engine.errors import InputError
from engine.image import LabelMap, PointSet, TensorVolume, Volume
from engine.io import TensorLayout, holds_tensors, is_dwi, read_labels, read_tensors, read_volume
from engine.io.images.stored import Form
from engine.io.points import is_point_file
from engine.registration.channels import KINDS, METRICS_FOR, Channel, Data, Weighting
from engine.registration.settings import MetricName, Term
from engine.results.channel_files import file_hash, read_data
from engine.results.run_record import RunRecord
from regviewer.cli.grouped import JOINT
from regviewer.cli.listing import Listing
from regviewer.cli.overrides import known
from regviewer.cli.sources import UNCHOSEN, Choice

_LARGEST_WEIGHT = 1e6


@dataclass(frozen=True)
class Reader:
    """Tensors that the `earlier` run read keep their layout, unless another is given."""

    form: Form
    layout: TensorLayout | None
    earlier: RunRecord | None

    def scan(self, role: str, path: Path, choice: Choice) -> tuple[Volume, TensorVolume | None]:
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
        if self.layout is not None or self.earlier is None or not _gives_tensors(path):
            return self.layout
        digest = file_hash(path)
        return next((entry.layout for entry in self.earlier.entries() if entry.sha256 == digest), None)

    def weighting(self, word: str) -> Weighting:
        for name in ("uniform", "signal", "fa"):
            if word.lower() == name:
                return name
        if "." not in word and not Path(word).exists():
            raise InputError(f"A weighting cannot be {word!r}. Choose from uniform, signal and fa, or give a file.")
        return UNCHOSEN.read(read_volume, Path(word), self.form)

    def channel(self, number: int, value: str) -> Channel:
        """From what `joined_channels` made of one `--channel`."""
        fixed, moving, metric, weight, *weighting = value.split(JOINT)
        try:
            term = Term.model_validate({"metric": known("METRIC", metric, MetricName), "weight": _weight(weight)})
            paths = Path(fixed), Path(moving)
            kinds = [_kind(path, term.metric) for path in paths]
            first, second = (self._data(path, kind) for path, kind in zip(paths, kinds, strict=True))
            return Channel(first, second, term, *map(self.weighting, weighting))
        except Listing as error:
            raise Listing(f"In --channel {number}: {error}", error.lines) from error
        except InputError as error:
            raise InputError(f"In --channel {number}: {error}") from error

    def _data(self, path: Path, kind: type) -> Data:
        if kind is Volume:
            return UNCHOSEN.read(read_volume, path, self.form)
        if kind is LabelMap:
            return UNCHOSEN.read(read_labels, path, self.form)
        return read_data(path, KINDS[kind], layout=self._layout_of(path), form=self.form)


def _gives_tensors(path: Path) -> bool:
    return holds_tensors(path) or is_dwi(path)


def _kind(path: Path, metric: str) -> type:
    kind: type = LabelMap if metric in METRICS_FOR[LabelMap] else Volume
    kind = PointSet if is_point_file(path) else TensorVolume if _gives_tensors(path) else kind
    if metric not in METRICS_FOR[kind]:
        if not path.is_dir():
            file_hash(path)  # A file that cannot be read holds nothing, and that is the error to give.
        held, suited = "a scan" if kind is Volume else KINDS[kind], METRICS_FOR[kind]
        choices = ", ".join(name for name in get_args(MetricName) if name in suited)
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
