"""Measures of a brain's change of volume between two visits.

The boundary shift integral (Freeborough and Fox 1997) goes by intensities, with no warp. The flux goes by the warp,
through a mask whose edge is moved to where that flux is largest (Lorenzi et al. 2013, section 5.3).
"""

import itertools
from dataclasses import dataclass

import numpy as np

from engine.arrays import AnyArray, Bools, Doubles, Floats, Ints
from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.preprocess.masks import bounds_of

# With fluid at 0 and grey matter at 1. Noise in either tissue stays outside it.
_WINDOW = (0.25, 0.75)
# Shares of the brain's brightness: what is as flat as this holds nothing, and a spline's ringing stays below that.
_EMPTY, _RINGING = 0.01, 0.04
_MARGIN_VOX, _REACH_VOX = 8, 2
_FEWEST_VOXELS = 30


@dataclass(frozen=True)
class _Tissues:
    """Voxels that are plainly of one tissue in both scans. Those of grey matter lie deep, and have `grey_level`."""

    fluid: Bools
    grey: Bools
    grey_level: float

    def scaled(self, scan: Floats) -> Floats:
        low, high = (float(scan[where].mean(dtype=np.float64)) for where in (self.fluid, self.grey))
        return (scan - low) * (self.grey_level / ((high - low) or np.inf))


def boundary_shift_ml(
    first: Volume, second: Volume, regions: LabelMap, brain: Volume
) -> tuple[float, dict[int, float]]:
    """The second scan's volume less the first's, for the whole brain and for each region. All lie on one grid.

    Only boundaries between tissue and fluid count, and none near where either scan was stripped or ends. A region of
    fluid, such as a ventricle, gains what the tissue around it loses. `brain` holds shares, and may hold fluid too.
    """
    grid = first.grid
    if not all(grid.matches(other.grid) for other in (second, regions, brain)):
        raise InputError("The boundary shift integral needs both scans, the regions and the mask on one grid.")
    by_region = dict.fromkeys(np.unique(regions.data.T[regions.data.T != 0]).tolist(), 0.0)
    if not (inside := brain.data > brain.data.max() / 2).any():
        return 0.0, by_region
    box = bounds_of(inside, margin=_MARGIN_VOX)
    inside, labels = _cropped(inside, box), _cropped(regions.data, box)
    scans = [_cropped(scan.finite_data, box) - np.float32(scan.background) for scan in (first, second)]
    seen = ~_dilated(_unseen(scans[0], inside) | _unseen(scans[1], inside))
    near = _dilated(inside)
    if (tissues := _tissues(scans, inside & seen, _dilated(near) & seen)) is None:
        return 0.0, by_region

    before, after = map(tissues.scaled, scans)
    was, has_become = (before > 0.5) & near, (after > 0.5) & near
    boundary = _dilated(was | has_become) & ~_eroded(was & has_become) & seen
    gains = (after[boundary].clip(*_WINDOW) - before[boundary].clip(*_WINDOW)).astype(np.float64)
    gains *= grid.voxel_ml / (_WINDOW[1] - _WINDOW[0])

    values = np.array([0, *by_region])
    order = np.argsort(values)
    numbers = order[np.searchsorted(values[order], labels)].astype(np.int32)
    fluid_votes = np.bincount(numbers[before + after < 1], minlength=values.size)
    is_fluid = 2 * fluid_votes > np.bincount(numbers.ravel(), minlength=values.size)
    totals = np.zeros(values.size)
    for sign, chosen in ((1, ~is_fluid), (-1, is_fluid)):
        own = np.where(chosen, np.arange(values.size), 0).astype(np.int32)[numbers]
        totals += sign * np.bincount(_nearest(own, boundary), gains, values.size)
    return float(gains.sum()), dict(zip(by_region, totals[1:].tolist(), strict=True))


def tissue_shares(scan: Volume, brain: Bools, *, dark_fluid: bool | None) -> Volume:
    """How much of each voxel of `brain`, a mask indexed [i, j, k], is tissue and not fluid, from 0 to 1.

    The boundary lies half way from pure fluid to the tissue most like it. With `dark_fluid` None, the scan must tell.
    """
    if not brain.any():
        return Volume(np.zeros_like(scan.data), scan.grid)
    if dark_fluid is None:
        dark_fluid = not _is_fluid_bright(scan.data, brain, brain)
    values = scan.data if dark_fluid else -scan.data
    core = _eroded(brain, 2)  # At the edge, stripping and bone are darker than any fluid.
    low, middle, _ = _three_means(values[core if core.any() else brain], hold_lowest=True)
    levels = (values - low) / (middle - low) if middle > low else np.ones_like(values)
    shares = np.clip((levels - _WINDOW[0]) / (_WINDOW[1] - _WINDOW[0]), 0, 1)
    return Volume(np.asarray(shares * brain, dtype=np.float32), scan.grid)


def _cropped(data: AnyArray, box: tuple[slice, ...]) -> AnyArray:
    return np.ascontiguousarray(data[box].T)


def _dilated(region: Bools, steps: int = 1) -> Bools:
    """By a cube. Shifted copies take a twentieth of the time of SciPy's dilation."""
    dilated = region.copy()
    for _, axis in itertools.product(range(steps), range(3)):
        along = np.moveaxis(dilated, axis, 0)
        pairs = along[1:] | along[:-1]
        along[1:] |= pairs
        along[:-1] |= pairs
    return dilated


def _eroded(region: Bools, steps: int = 1) -> Bools:
    return ~_dilated(~region, steps)


def _unseen(scan: Floats, inside: Bools) -> Bools:
    """What was stripped away or lies beyond the field of view. Dark fluid and bone are noisy, and so are not."""
    brightness = float(np.abs(scan[inside]).mean())
    unseen = _eroded(np.abs(scan) <= _EMPTY * brightness)
    dark = scan <= _RINGING * brightness
    for _ in range(_MARGIN_VOX):
        unseen = _dilated(unseen) & dark
    return unseen


def _tissues(scans: list[Floats], inside: Bools, around: Bools) -> _Tissues | None:
    """By k-means on the mean of both scans. None if they show no fluid and tissue to tell apart."""
    spreads = [float(scan[around].std()) if inside.any() else 0.0 for scan in scans]
    if not all(spreads):
        return None
    mean = scans[0] / spreads[0] + scans[1] / spreads[1]
    if _is_fluid_bright(mean, inside, around):
        mean = -mean
    # A young brain has so little fluid that a free class would slide into the cortex.
    low, middle, high = _three_means(mean[around], hold_lowest=True)
    fluid = mean < (low + middle) / 2
    grey = inside & ~fluid & (mean <= (middle + high) / 2)
    # A boundary that has moved would pass for a change of brightness, and be scaled away.
    plain_fluid, tissue = _first_of(_eroded(fluid) & around, fluid & around), inside & ~_dilated(fluid)
    if plain_fluid is None:
        return None
    if (plain_grey := _first_of(grey & tissue)) is None:  # The middle class is only the blur of the boundary.
        return None if _first_of(tissue) is None else _Tissues(plain_fluid, tissue, 1.0)
    zero, plain = (float(mean[where].mean(dtype=np.float64)) for where in (plain_fluid, plain_grey))
    return _Tissues(plain_fluid, plain_grey, (plain - zero) / (middle - zero))


def _is_fluid_bright(mean: Floats, inside: Bools, around: Bools) -> bool:
    """As in a T2. Fluid is the class least like the commonest tissue or, if that lies midway, the rarer of the two."""
    low, middle, high = _three_means(mean[around], hold_lowest=False)
    deep = mean[core if (core := _eroded(inside, 2)).any() else inside]
    counts, edges = np.histogram(deep, 24)
    commonest = edges[counts.argmax() : counts.argmax() + 2].mean()
    if abs(place := (commonest - low) / ((high - low) or 1) - 0.5) > 1 / 6:
        return bool(place < 0)
    return bool(np.count_nonzero(deep > (middle + high) / 2) < np.count_nonzero(deep < (low + middle) / 2))


def _first_of(*choices: Bools) -> Bools | None:
    return next((each for each in choices if np.count_nonzero(each) >= _FEWEST_VOXELS), None)


def _three_means(values: Floats, *, hold_lowest: bool) -> list[float]:
    sample = values[:: 1 + values.size // 200_000]
    low, high = np.percentile(sample, (0.5, 99.5))
    counts, edges = np.histogram(sample.clip(low, high), 256)
    centres, means = (edges[1:] + edges[:-1]) / 2, low + (high - low) * np.array([1, 3, 5]) / 6
    for _ in range(50):
        classes = np.searchsorted((means[1:] + means[:-1]) / 2, centres)
        sizes = np.bincount(classes, counts, 3)
        means = np.where(sizes > 0, np.bincount(classes, counts * centres, 3) / np.maximum(sizes, 1), means)
        means[0] = low if hold_lowest else means[0]
    return [float(mean) for mean in means]


def _nearest(numbers: Ints, boundary: Bools) -> Ints:
    """For each voxel of `boundary`, the nearest number other than 0 within reach, or else 0."""
    padded = np.pad(numbers, _REACH_VOX)
    places, flat = np.flatnonzero(np.pad(boundary, _REACH_VOX)), padded.ravel()
    found = np.zeros(places.size, np.int32)
    waiting = np.flatnonzero(_dilated(numbers != 0, _REACH_VOX)[boundary])
    offsets = itertools.product(range(-_REACH_VOX, _REACH_VOX + 1), repeat=3)
    for offset in sorted(offsets, key=lambda offset: sum(each**2 for each in offset)):
        found[waiting] = flat[places[waiting] + np.dot(offset, padded.strides) // padded.itemsize]
        waiting = waiting[found[waiting] == 0]
    return found


def flux_percent(flux_ml: float, volume_ml: float) -> float:
    """The change of a sphere of this volume, when a radial field with this flux shifts its surface.

    The shift is flux / (4πr²), and as a share of the radius that is flux / 3V.
    """
    return 100 * (max(1 + flux_ml / (3 * volume_ml), 0.0) ** 3 - 1)


_STEPS = 15
# Equation 8 as it stands, in millimetres. A longer step would gather more of the noise, which also has a sign.
_MM_FOR_UNIT_LOG = 1.0
_LONGEST_STEP_VOX = 0.5  # An upwind scheme in three dimensions is stable up to 1/√3.


def evolve_mask(mask: Volume, log_jacobian: Volume) -> Volume:
    """`mask`, of shares from 0 to 1, after its edge has moved along its normal at the speed of the log-Jacobian.

    It takes in what changes as the mask does on the whole, and gives up what changes the other way. So the flux grows
    in size and keeps its sign, noise included, and swapping the visits gives the same mask.
    """
    if not mask.grid.matches(log_jacobian.grid):
        raise InputError("The mask and the log-Jacobian must lie on one grid.")
    if not mask.data.any():
        return mask
    box = bounds_of(mask.data > 0, margin=_STEPS)
    shares, logs = mask.data[box].copy(order="F"), np.nan_to_num(log_jacobian.data[box], posinf=0, neginf=0)
    longest = _LONGEST_STEP_VOX * mask.grid.finest_spacing_mm
    sign = float(np.sign(np.sum(shares * logs, dtype=np.float64)))
    step_mm = np.clip(logs * (sign * _MM_FOR_UNIT_LOG), -longest, longest)
    direction = np.sign(step_mm)
    for _ in range(_STEPS):
        shares += step_mm * _upwind_slope(shares, direction, mask.grid.spacing_mm)
    data = np.zeros_like(mask.data)
    data[box] = shares.clip(0, 1)
    return Volume(data, mask.grid)


def _upwind_slope(shares: Floats, direction: Floats, spacing_mm: Doubles) -> Floats:
    """The size of the gradient, towards the higher neighbours where `direction` is 1 and the lower where it is -1."""
    squares = np.zeros_like(shares)
    for axis, mm in enumerate(spacing_mm.tolist()):
        steepest = np.zeros_like(shares)
        values, towards, rise = (np.moveaxis(each, axis, 0) for each in (shares, direction, steepest))
        slope = (values[1:] - values[:-1]) / mm
        np.maximum(rise[:-1], towards[:-1] * slope, out=rise[:-1])
        np.maximum(rise[1:], -towards[1:] * slope, out=rise[1:])
        squares += steepest**2
    return np.sqrt(squares)
