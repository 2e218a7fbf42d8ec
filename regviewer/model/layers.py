"""Data together with the way it is drawn: its style, its histogram, and roughly where its anatomy is."""

from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from engine.arrays import Doubles, Floats, Ints
from engine.image import Grid, LabelMap, Source, TensorVolume, Volume
from engine.image.background import finite_sample, looks_like_ct
from engine.image.grid import apply_matrix
from engine.preprocess.foreground import filled_foreground
from regviewer.model.observable import Observable
from regviewer.model.origins import ChosenSource, origin_of

# Keeps white matter short of pure white.
_HEADROOM = 1.15
_MOST_VOXELS_ALONG = 128
# The windows that radiologists know by name: width and level, in Hounsfield units.
CT_WINDOWS: dict[str, tuple[float, float]] = {
    "Brain": (80, 40),
    "Stroke": (40, 40),
    "Subdural": (200, 75),
    "Soft tissue": (400, 40),
    "Liver": (150, 60),
    "Vessels": (600, 200),
    "Lung": (1500, -600),
    "Bone": (1800, 400),
}
_BINS = 128


class _Sourced(Protocol):
    @property
    def source(self) -> Source | None: ...


Image = TypeVar("Image", bound=_Sourced)


@dataclass(eq=False)
class Style(Observable):
    """`window` holds the values at the two ends of the colour map, which is named in `COLOUR_MAPS`."""

    window: tuple[float, float] = (0.0, 1.0)
    colour_map: str = "grey"
    opacity: float = 1.0


@dataclass(frozen=True, eq=False)
class Histogram:
    """The histogram against which a window is set. `edges` has one more entry than `counts`."""

    counts: Ints
    edges: Doubles


@dataclass(frozen=True, eq=False)
class Layer(Generic[Image]):
    """One image and its style. A scene gives it a role."""

    image: Image
    style: Style

    @property
    def name(self) -> str:
        """The name of its file or series."""
        return origin_of(self.image.source).name if self.image.source else "unnamed"

    @property
    def notices(self) -> tuple[str, ...]:
        """What the user should know of how it was read, in sentences."""
        return _notices(self.image.source) if self.image.source else ()


def _notices(source: Source) -> tuple[str, ...]:
    coarse = "To fit in memory, it is shown, registered and exported with voxels of about {:g} mm."
    return (*source.notices, *map(coarse.format, ChosenSource.of(source).coarsened_mm[-1:]))


@dataclass(frozen=True, eq=False)
class ScanLayer(Layer[Volume]):
    """A scan, with all that drawing it needs.

    `tissue_level` is how far typical tissue lies above the background, and puts two scans on one scale.

    `anatomy` is the coarse mask of `anatomy_mask`. Of a scan opened from `tensors` or DWI, `image` is the FA.
    """

    auto_window: tuple[float, float]
    tissue_level: float
    anatomy: Volume
    histogram: Histogram
    is_ct: bool
    tensors: TensorVolume | None = None


def scan_layer(data: Volume | TensorVolume) -> ScanLayer:
    """A layer of this scan, windowed automatically.

    Reads every voxel, so that drawing never has to: call it off the window's thread.
    """
    scan, tensors = (data.fa, data) if isinstance(data, TensorVolume) else (data, None)
    values, low = finite_sample(scan.finite_data), scan.background
    if low > values.mean():  # On white, the window still starts at the darkest tissue.
        low = min(float(values.min()), 0.0)
    tissue = values[values > max(float(values.mean()), low)]
    if tissue.size == 0:
        low, tissue = float(values.min()), values.max(keepdims=True)
    typical, high = (float(value) for value in np.percentile(tissue, (50, 99.5)))
    window = (low, low + _HEADROOM * (high - low) if high > low else low + 1)
    level, anatomy = typical - low if typical > low else 1.0, anatomy_mask(scan, window)
    histogram = _histogram_of(values, window)
    return ScanLayer(scan, Style(window), window, level, anatomy, histogram, looks_like_ct(values), tensors)


def label_layer(labels: LabelMap) -> Layer[LabelMap]:
    return Layer(labels, Style())


def anatomy_mask(scan: Volume, window: tuple[float, float]) -> Volume:
    """A mask on a coarse grid: 1 where there is tissue to both sides along every axis, so fluid and bone count.

    It is enough to frame the anatomy, and to keep colour off the air around it.
    """
    strides = [-(-size // _MOST_VOXELS_ALONG) for size in scan.grid.shape]
    values = scan.finite_data[:: strides[0], :: strides[1], :: strides[2]]
    nx, ny, nz = values.shape
    grid = Grid((nx, ny, nz), scan.grid.world_from_ijk @ np.diag([*strides, 1.0]))
    inside = filled_foreground(Volume(np.clip((values - window[0]) / (window[1] - window[0]), 0, 1), grid))
    return Volume(inside.astype(np.float32), grid)


def anatomy_box(mask: Volume) -> Grid:
    """The smallest block of the mask's grid that holds all of the anatomy."""
    spans = [np.flatnonzero(mask.data.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    nx, ny, nz = (int(span[-1] - span[0] + 1) for span in spans)
    world_from_ijk: Doubles = mask.grid.world_from_ijk.copy()
    world_from_ijk[:3, 3] = apply_matrix(world_from_ijk, [span[0] for span in spans])
    return Grid((nx, ny, nz), world_from_ijk)


def _histogram_of(values: Floats, window: tuple[float, float]) -> Histogram:
    """Spans `window` and all but the rarest values, so that one hot voxel does not squeeze the rest into one bin."""
    low, high = np.percentile(values, (0.05, 99.95))
    edges = np.linspace(min(float(low), window[0]), max(float(high), window[1]), _BINS + 1)
    return Histogram(np.histogram(values, edges)[0].astype(np.int32), edges)


def window_at(width: float, level: float) -> tuple[float, float]:
    """The lowest and the highest value of a window with this width and level."""
    return level - width / 2, level + width / 2
