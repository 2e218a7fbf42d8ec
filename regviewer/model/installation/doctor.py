"""Checking an installation, for `regviewer doctor` and the Help menu."""

import platform
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import numpy as np
import psutil
from llvmlite import binding
from scipy import ndimage
from scipy.spatial.transform import Rotation

from engine.errors import InputError
from engine.image import Grid, Volume
from engine.image.grid import apply_matrix
from engine.io import read_volume
from engine.io.voxels import free_bytes
from engine.kernels.caching import SUFFIX, verified
from engine.kernels.folders import kernel_cache
from engine.kernels.pool import available_cores
from engine.quality.assessment import assess
from engine.registration.memory import coarser
from engine.registration.run import register
from engine.results.run_record import software_versions
from regviewer.api.presets import preset
from regviewer.api.resources import sample_paths
from regviewer.model.installation.fault_log import log_path
from regviewer.model.installation.startup import OpenGlTrial, has_display, missing_libraries

_FURTHER_PACKAGES = ("nibabel", "pydicom", "dcm2niix", "PySide6_Essentials", "vtk", "distributed")
_VECTOR_FEATURES = ("sse4.2", "avx", "avx2", "fma", "avx512f", "neon", "sve")
_VOXEL_MM, _BEND_MM, _MOST_ERROR_MM = 3.0, 4.0, 1.0


@dataclass(frozen=True)
class Finding:
    """The outcome of one check."""

    title: str
    text: str
    is_fault: bool = False

    def __str__(self) -> str:
        return f"{self.title}: {'PROBLEM. ' * self.is_fault}{self.text}"


def examine(cancel: threading.Event | None = None) -> Iterator[Finding]:
    """Make each check in turn. The slow one, a registration, comes last."""
    yield _versions()
    yield _processor()
    yield _graphics()
    yield _cache()
    yield Finding("Log of faults", f"{log_path()}{'' if log_path().exists() else ' (none so far)'}")
    try:
        yield _registration(cancel)
    except InputError as error:
        yield Finding("Registration", f"{error} Install RegViewer again.", is_fault=True)


def conclusion(findings: list[Finding]) -> str:
    """One sentence that names the checks which found a fault."""
    faults = [finding.title for finding in findings if finding.is_fault]
    return f"Needs attention: {', '.join(faults)}." if faults else "No problem was found."


def _versions() -> Finding:
    versions = software_versions()
    for package in _FURTHER_PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    listed = ", ".join(f"{name} {version}" for name, version in versions.items())
    return Finding("Versions", f"{listed}; on {platform.platform()}")


def _processor() -> Finding:
    features: list[str] = []
    with suppress(RuntimeError):  # LLVM cannot tell on every system.
        features = list(filter(binding.get_host_cpu_features().get, _VECTOR_FEATURES))
    return Finding(
        "Processor",
        f"{binding.get_host_cpu_name()}, {available_cores()} cores, with {', '.join(features) or 'no vector unit'}"
        f"; {free_bytes() / 1e9:.1f} of {psutil.virtual_memory().total / 1e9:.1f} GB free",
    )


def _graphics() -> Finding:
    if not has_display():
        return Finding("OpenGL", "not tried, since there is no display. Only the window needs it")
    if advice := missing_libraries():
        return Finding("OpenGL", advice, is_fault=True)
    graphics = OpenGlTrial().outcome()
    return Finding("OpenGL", graphics.text, is_fault=not graphics.works)


def _cache() -> Finding:
    folder = kernel_cache()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        advice = "so every run compiles the engine again. Set NUMBA_CACHE_DIR to a folder that you may write in."
        return Finding("Kernel cache", f"{folder} cannot be written ({error.strerror}), {advice}", is_fault=True)
    removed = sum(map(_remove_if_damaged, list(folder.rglob(f"*{SUFFIX}"))))
    sizes = [path.stat().st_size for path in folder.rglob("*.nbc")]
    held = f"{len(sizes)} kernels in {sum(sizes) / 1e6:.0f} MB" if sizes else "empty, so the next step compiles"
    mended = f". Removed as damaged, to be compiled again: {removed}" if removed else ""
    return Finding("Kernel cache", f"{folder}, {held}{mended}")


def _remove_if_damaged(path: Path) -> bool:
    with suppress(OSError):
        if verified(path) is None:
            path.unlink()
            return True
    return False


def _registration(cancel: threading.Event | None) -> Finding:
    """The sample brain against a copy that SciPy has bent and whose header is turned, so the answer is known."""
    scan, started = coarser(read_volume(sample_paths().moving), _VOXEL_MM), time.perf_counter()
    indices = np.indices(scan.grid.shape, dtype=np.float64)
    sources = indices + _BEND_MM / _VOXEL_MM * np.sin(np.roll(indices, 1, axis=0) / 6)
    fixed = Volume(ndimage.map_coordinates(scan.data, sources, order=1), scan.grid)
    turn = np.eye(4)
    turn[:3, :3], turn[:3, 3] = Rotation.from_rotvec((10, -5, 15), degrees=True).as_matrix(), (12, -20, 8)
    moving = Volume(scan.data, Grid(scan.grid.shape, turn @ scan.grid.world_from_ijk))
    result = register(fixed, moving, preset("default"), cancel=cancel)
    inside = fixed.data > fixed.data.max() / 4
    found = result.moving_from_fixed.map_points(apply_matrix(fixed.grid.world_from_ijk, np.argwhere(inside)))
    error_mm = np.linalg.norm(found - apply_matrix(moving.grid.world_from_ijk, sources[:, inside].T), axis=1).mean()
    verdict = assess(result, fixed, moving).verdict
    return Finding(
        "Registration",
        f"a known warp of the sample brain, in {_VOXEL_MM:g} mm voxels, was found to {error_mm:.2f} mm "
        f"(at most {_MOST_ERROR_MM:g}) in {time.perf_counter() - started:.1f} s. The verdict is {verdict}",
        is_fault=not error_mm <= _MOST_ERROR_MM or verdict != "good",
    )
