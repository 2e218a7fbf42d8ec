"""How much memory a registration will take, and a coarser grid for one that would not fit."""

import math
import threading
from dataclasses import replace

import numpy as np

from engine.errors import InputError
from engine.image import Volume
from engine.io.memory_limits import room_in_address_space, room_in_control_groups
from engine.io.voxels import free_bytes
from engine.kernels.pool import thread_count
from engine.registration.guidance import Guidance
from engine.registration.pyramid import downsampled_grid, shrunk
from engine.registration.settings import Settings, Stage
from engine.transforms import Affine

# Bytes a voxel at the peak of a run, its verdict and its saving, beyond the scans themselves. They are upper figures
# from `tests/benchmarks/memory.py`: anatomy that leaves much of its grid empty takes less.
_OF_EACH_SCAN, _LINEAR, _DEFORMABLE, _CHANNEL, _EARLIER_WARP = 12, 24, 64, 40, 72
_OVERHEAD = 100e6
# Addresses that a run reserves and hardly uses, which only `ulimit` counts: for the libraries that load late, and for
# each thread's stack and its heap in the C library.
_OF_LIBRARIES, _OF_EACH_THREAD = 250e6, 76e6


class TooLarge(InputError):
    """The run would not fit in memory. It would on voxels of `voxel_mm`."""

    def __init__(self, message: str, voxel_mm: float) -> None:
        super().__init__(message)
        self.voxel_mm = voxel_mm


def _per_voxel(stage: Stage, guidance: Guidance) -> float:
    terms = [term for term in (*stage.terms, *(channel.term for channel in guidance.channels)) if term.weight]
    total = _LINEAR if stage.is_linear else _DEFORMABLE
    total += stage.spec.extra_bytes + stage.spec.bytes_per_time_point * stage.time_points
    total += _CHANNEL * sum(channel.term.weight > 0 for channel in guidance.channels)
    return total + sum(term.spec.extra_bytes for term in terms)


def predicted_bytes(fixed_voxels: int, moving_voxels: int, settings: Settings, guidance: Guidance) -> float:
    """The most memory that a run on scans of these sizes will take, beyond the scans themselves."""
    most, has_warp = 0.0, not isinstance(guidance.start, Affine | None)
    for stage in settings.stages:
        most = max(most, _per_voxel(stage, guidance) + _EARLIER_WARP * has_warp)
        has_warp |= not stage.is_linear
    return _OVERHEAD + _OF_EACH_SCAN * (fixed_voxels + moving_voxels) + most * fixed_voxels


def free_for_a_run() -> float:
    """The bytes that a registration on the present number of threads may take."""
    threads = max(0, thread_count() + 2 - threading.active_count()) if thread_count() > 1 else 0
    return max(0, min(free_bytes(), room_in_address_space() - _OF_LIBRARIES - _OF_EACH_THREAD * threads))


def _limit_and_advice(needed: float) -> tuple[str, str]:
    if room_in_control_groups() < needed:
        return " under the limit of this job or container", "Give it more memory."
    if room_in_address_space() < math.inf and free_for_a_run() < free_bytes():
        return " under `ulimit`", "Raise that limit, or use fewer threads."
    return "", "Close other programs."


def check_memory(fixed: Volume, moving: Volume, settings: Settings, guidance: Guidance | None = None) -> None:
    """Raises `TooLarge`, with a voxel size that would fit, if the run needs more memory than is free."""
    guidance, free = guidance or Guidance(), free_for_a_run()
    if max(fixed.grid.size, moving.grid.size) >= 2**31:  # The kernels count voxels in 32 bits.
        raise InputError("A scan of over 2 billion voxels cannot be registered. Crop it, or use larger voxels.")
    needed = predicted_bytes(fixed.grid.size, moving.grid.size, settings, guidance)
    if needed <= free:
        return
    limit, advice = _limit_and_advice(needed)
    text = f"This registration needs about {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is free{limit}."
    finest = min(scan.grid.finest_spacing_mm for scan in (fixed, moving))
    for factor in np.geomspace(1.3, 16, 24):
        step = 10.0 ** (math.floor(math.log10(finest * factor)) - 1)
        voxel_mm = float(f"{math.ceil(finest * factor / step) * step:.2g}")
        fixed_voxels, moving_voxels = (downsampled_grid(scan.grid, voxel_mm).size for scan in (fixed, moving))
        if predicted_bytes(fixed_voxels, moving_voxels, settings, guidance) <= 0.9 * free:
            raise TooLarge(f"{text} It would fit with voxels of {voxel_mm:g} mm.", voxel_mm)
    raise InputError(f"{text} {advice}")


def coarser(scan: Volume, voxel_mm: float) -> Volume:
    """The same field of view in voxels of about `voxel_mm`. Axes that are already as coarse stay as they are."""
    if not 0 < voxel_mm < math.inf:
        raise InputError(f"The voxel size must be a number above 0, not {voxel_mm}.")
    small = shrunk(Volume(scan.finite_data, scan.grid), voxel_mm, 0)
    if small.grid.shape == scan.grid.shape:
        return scan
    grid = replace(small.grid, stored_axes=scan.grid.stored_axes, fsl_from_world=scan.grid.fsl_from_world)
    return Volume(small.data, grid, source=scan.source, metadata=scan.metadata)
