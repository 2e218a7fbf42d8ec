"""A round's second task, which brings one subject onto the template's grid; and the mean of what it leaves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import AnyArray
from engine.image import LabelMap, TensorVolume, Volume
from engine.kernels.smoothing import gaussian
from engine.measure.harmonic_energy import harmonic_energy
from engine.preprocess.foreground import filled_foreground
from engine.preprocess.intensity import normalised
from engine.preprocess.masks import mask_on
from engine.progress import Steps
from engine.transforms import resample
from engine.transforms.reorientation import from_logarithms, logarithms
from engine.workflows.template.inputs import LABELS, SCAN
from engine.workflows.template.plan import Entrant, Plan
from engine.workflows.template.shape import updated
from engine.workflows.template.store import Image, arrays_in, read_image, read_images, write_images

MEAN, SD, ANATOMY = "mean", "sd", "anatomy"


def bring(plan: Plan, number: int, entrant: Entrant) -> float:
    """Each image is resampled once, and is NaN where anatomy went unscanned. Returns the warp's harmonic energy."""
    path = plan.store.seen(number, entrant.number)
    if not path.exists():
        transform, warp = updated(plan, number, entrant.number).outward(plan)
        images: dict[str, Image] = {}
        for column, image in read_images(plan.store.given(entrant.number), *plan.signals, LABELS).items():
            if not isinstance(image, Volume):
                images[column] = resample(image, transform, onto=plan.grid)
                continue
            own, typical = entrant.survey.signals[column], plan.signals[column]
            data = resample(image, transform, onto=plan.grid, fill=np.nan if own.is_cut else own.background).data
            if plan.settings.normalise and own.kind == "scans":
                data -= np.float32(own.background)
                data *= np.float32(typical.level / own.level)
                data += np.float32(typical.background)
            images[column] = Volume(data, plan.grid)
        energy = 0.0 if warp is None else harmonic_energy(warp, mask_on(warp.grid, anatomy(plan, plan.last_linear)))
        write_images(path, images, energy=energy)
    with arrays_in(path) as arrays:
        return float(arrays["energy"])


def anatomy(plan: Plan, number: int) -> LabelMap:
    """Of a linear round's average."""
    return read_image(plan.store.average(number), ANATOMY, LabelMap)


@dataclass
class _Sums:
    """Of differences from the background, so that empty space keeps its exact value and no precision is lost."""

    background: float
    values: AnyArray
    squares: AnyArray
    counts: AnyArray

    def add(self, image: Volume) -> None:
        seen = np.isfinite(image.data)
        values = np.where(seen, image.data - np.float32(self.background), 0).astype(np.float64)
        self.values += values
        self.squares += np.square(values, out=values)
        self.counts += seen

    def mean_and_sd(self) -> tuple[AnyArray, AnyArray]:
        mean = self.values / np.maximum(self.counts, 1)
        variance = np.maximum(self.squares - mean * self.values, 0) / np.maximum(self.counts - 1, 1)
        return mean + self.background, np.sqrt(variance)


def average(plan: Plan, number: int, entrants: Sequence[Entrant], steps: Steps) -> None:
    """One channel and one subject at a time. Each voxel is the mean of the subjects that were scanned there."""
    grid, target = plan.grid, dict[str, Image]()
    for place, (column, signal) in enumerate(plan.signals.items()):
        part = steps.each(place, len(plan.signals))
        if signal.kind == "tensors":
            target[column] = _mean_tensors(plan, number, column, entrants, part)
            continue
        sums = _Sums(signal.background, *(np.zeros(grid.shape, kind, order="F") for kind in (float, float, np.int32)))
        for done, each in enumerate(entrants):
            part.say("", done / len(entrants))
            sums.add(read_image(plan.store.seen(number, each.number), column, Volume))
        mean, sd = (Volume(data, grid) for data in sums.mean_and_sd())
        target[column] = sharpened(mean) if plan.settings.sharpen else mean
        if column == SCAN:
            kept: dict[str, Image] = {MEAN: mean, SD: sd}
            if number <= plan.last_linear:
                kept[ANATOMY] = LabelMap(filled_foreground(normalised(mean, "average")).astype(np.int32), grid)
            write_images(plan.store.average(number), kept)
    write_images(plan.store.target(number), target)


def _mean_tensors(plan: Plan, number: int, column: str, entrants: Sequence[Entrant], steps: Steps) -> TensorVolume:
    """Log-Euclidean, which does not swell them."""
    total = np.zeros((7, *plan.grid.shape[::-1]))
    for done, each in enumerate(entrants):
        steps.say("", done / len(entrants))
        total += logarithms(read_image(plan.store.seen(number, each.number), column, TensorVolume))
    return TensorVolume(from_logarithms((total / len(entrants)).astype(np.float32)), plan.grid)


def sharpened(image: Volume) -> Volume:
    """Less its Laplacian, at the scale of a voxel, and held to its own range. Empty space stays empty."""
    grid = image.grid
    smooth = gaussian(image.data.T, list(0.8 * grid.finest_spacing_mm / grid.spacing_mm)).T
    crisp = np.clip(2 * image.data - smooth, image.data.min(), image.data.max())
    return Volume(np.where(image.data == image.background, image.data, crisp), grid)
