"""Separable filtering with symmetric taps, mirrored at the image's outer faces."""

import math
from collections.abc import Sequence

import numpy as np

from engine.arrays import Floats
from engine.kernels.jit import f32, helper, kernel, u64
from engine.kernels.points import mirrored
from engine.kernels.pool import over_range


def gaussian_taps(sigma_vox: float) -> Floats:
    """The centre tap and those to one side of it, of a Gaussian that sums to 1.

    A sampled Gaussian under 0.7 voxel wide has less than its stated variance, so three taps with that variance serve.
    """
    variance = sigma_vox**2
    if variance < 1e-4:
        return np.ones(1, np.float32)
    if sigma_vox < 0.7:
        return np.array([1 - variance, variance / 2], np.float32)
    taps = np.exp(-(np.arange(math.ceil(3 * sigma_vox) + 1) ** 2) / (2 * variance))
    return np.asarray(taps / (2 * taps.sum() - taps[0]), dtype=np.float32)


def gaussian(image: Floats, sigmas_vox: Sequence[float], out: Floats | None = None) -> Floats:
    """Smooth a (z, y, x) image; `sigmas_vox` is in x, y, z order. `out` must not be `image`."""
    return _convolve(image, [gaussian_taps(sigma) for sigma in sigmas_vox], False, out)


def smooth_field(field: Floats, sigmas_vox: Sequence[float], out: Floats) -> Floats:
    """Smooth a (3, z, y, x) field of vectors along the grid's axes.

    The mirror image of a vector points the other way, so the result may slide along a face but not cross it.
    """
    return _convolve(field, [gaussian_taps(sigma) for sigma in sigmas_vox], True, out)


def spline_coefficients(image: Floats) -> Floats:
    """The cubic B-spline through the voxels. By the 14th, the inverse filter's taps are too small to count."""
    taps = (math.sqrt(3) * (math.sqrt(3) - 2) ** np.arange(14)).astype(np.float32)
    return _convolve(image, [taps] * 3, False, None)


def _convolve(image: Floats, taps: Sequence[Floats], vectors: bool, out: Floats | None) -> Floats:
    out = np.empty_like(image) if out is None else out
    nz, ny, nx = image.shape[-3:]
    shape = (-1, nz, ny * nx)
    over_range(_convolve_planes, nz, image.size, image.reshape(shape), out.reshape(shape), nx, *taps, vectors)
    return out


@helper
def _mirror_sign(index: int, size: int, odd: bool) -> float:
    return f32(-1) if odd and (index // size) % 2 else f32(1)  # type: ignore[no-any-return]


@helper
def _filter_run(source: Floats, centre: int, stride: int, taps: Floats, out: Floats, count: int) -> None:
    """out[n] = the taps applied around source[centre + n], with neighbours `stride` apart."""
    tap = taps[0]
    for n in range(count):
        out[n] = tap * source[u64(centre) + u64(n)]
    for t in range(1, taps.size):
        tap, before, after = taps[t], u64(centre - t * stride), u64(centre + t * stride)
        for n in range(count):
            out[n] += tap * (source[before + u64(n)] + source[after + u64(n)])


@kernel
def _convolve_planes(
    image: Floats,
    out: Floats,
    nx: int,
    taps_x: Floats,
    taps_y: Floats,
    taps_z: Floats,
    vectors: bool,
    start: int,
    stop: int,
) -> None:
    channels, nz, area = image.shape
    ny, rx, ry = area // nx, taps_x.size - 1, taps_y.size - 1
    # Padded planes let each pass run as one long loop, whatever the length of a row.
    width = nx + 2 * rx
    tall, wide = np.empty((ny + 2 * ry) * nx, np.float32), np.empty(ny * width, np.float32)
    done = np.empty(ny * width, np.float32)
    middle = tall[ry * nx : ry * nx + area]
    for c in range(channels):
        for k in range(start, stop):
            plane, tap = image[c, k], taps_z[0]
            for n in range(area):
                middle[n] = tap * plane[n]
            for t in range(1, taps_z.size):
                before, after = image[c, mirrored(k - t, nz)], image[c, mirrored(k + t, nz)]
                tap_before = taps_z[t] * _mirror_sign(k - t, nz, vectors and c == 2)
                tap_after = taps_z[t] * _mirror_sign(k + t, nz, vectors and c == 2)
                for n in range(area):
                    middle[n] += tap_before * before[n] + tap_after * after[n]

            for t in range(2 * ry):
                j = t - ry if t < ry else ny + t - ry
                sign, row, source = (
                    _mirror_sign(j, ny, vectors and c == 1),
                    u64((j + ry) * nx),
                    u64(mirrored(j, ny) * nx),
                )
                for i in range(nx):
                    tall[row + u64(i)] = sign * middle[source + u64(i)]
            _filter_run(tall, ry * nx, nx, taps_y, done, area)

            for j in range(ny):
                row, source = u64(j * width + rx), u64(j * nx)
                for i in range(nx):
                    wide[row + u64(i)] = done[source + u64(i)]
            for t in range(2 * rx):
                i = t - rx if t < rx else nx + t - rx
                sign, column = _mirror_sign(i, nx, vectors and c == 0), mirrored(i, nx)
                for j in range(ny):
                    wide[u64(j * width + rx + i)] = sign * done[u64(j * nx + column)]
            _filter_run(wide, rx, 1, taps_x, done, ny * width - 2 * rx)

            target = out[c, k]
            for j in range(ny):
                row, source = u64(j * nx), u64(j * width)
                for i in range(nx):
                    target[row + u64(i)] = done[source + u64(i)]
