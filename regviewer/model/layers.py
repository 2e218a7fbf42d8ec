"""An image together with the way it is drawn."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from engine.image import LabelMap, Source, TensorVolume, Volume
from engine.image.background import finite_sample, looks_like_ct
from regviewer.model.anatomy import anatomy_mask
from regviewer.model.observable import Observable
from regviewer.model.origins import ChosenSource, origin_of
from regviewer.model.windows import Histogram, histogram_of

Image = TypeVar("Image", Volume, LabelMap)

# Keeps white matter short of pure white.
_HEADROOM = 1.15


@dataclass(eq=False)
class Style(Observable):
    """`window` holds the values at the two ends of the colour map, which is named in `COLOUR_MAPS`."""

    window: tuple[float, float] = (0.0, 1.0)
    colour_map: str = "grey"
    opacity: float = 1.0


@dataclass(frozen=True, eq=False)
class Layer(Generic[Image]):
    image: Image
    style: Style

    @property
    def name(self) -> str:
        return origin_of(self.image.source).name if self.image.source else "unnamed"

    @property
    def notices(self) -> tuple[str, ...]:
        return _notices(self.image.source) if self.image.source else ()


def _notices(source: Source) -> tuple[str, ...]:
    coarse = "To fit in memory, it is shown, registered and exported with voxels of about {:g} mm."
    return (*source.notices, *map(coarse.format, ChosenSource.of(source).coarsened_mm[-1:]))


@dataclass(frozen=True, eq=False)
class ScanLayer(Layer[Volume]):
    """`tissue_level` is how far typical tissue lies above the background, and puts two scans on one scale.

    `anatomy` is the coarse mask of `anatomy_mask`. Of a scan opened from `tensors` or DWI, `image` is the FA.
    """

    auto_window: tuple[float, float]
    tissue_level: float
    anatomy: Volume
    histogram: Histogram
    is_ct: bool
    tensors: TensorVolume | None = None


def scan_layer(data: Volume | TensorVolume) -> ScanLayer:
    """Reads every voxel, so that drawing never has to: call it off the window's thread."""
    scan, tensors = (data.fa, data) if isinstance(data, TensorVolume) else (data, None)
    values, low = finite_sample(scan.finite_data), scan.background
    tissue = values[values > max(float(values.mean()), low)]
    if tissue.size == 0:
        low, tissue = float(values.min()), values.max(keepdims=True)
    typical, high = (float(value) for value in np.percentile(tissue, (50, 99.5)))
    window = (low, low + _HEADROOM * (high - low) if high > low else low + 1)
    level, anatomy = typical - low if typical > low else 1.0, anatomy_mask(scan, window)
    histogram = histogram_of(values, window)
    return ScanLayer(scan, Style(window), window, level, anatomy, histogram, looks_like_ct(values), tensors)


def label_layer(labels: LabelMap) -> Layer[LabelMap]:
    return Layer(labels, Style())
