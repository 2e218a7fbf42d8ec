"""Files as the parts of a scene. All of it reads every voxel: call it off the window's thread."""

from pathlib import Path

from engine.errors import InputError
from engine.image import TensorVolume, Volume
from engine.io import TensorLayout, holds_tensors, is_dwi, read_labels, read_tensors, read_volume
from engine.io.points import read_points
from engine.registration.result_folder import check_labels
from engine.transforms import Affine, resample
from regviewer.model.channels import Kind, Member
from regviewer.model.layers import scan_layer


def read_scan(path: Path, layout: TensorLayout | None = None) -> Volume | TensorVolume:
    """Raises `UnknownLayout` for six volumes that name none."""
    return read_tensors(path, layout=layout) if holds_tensors(path) or is_dwi(path) else read_volume(path)


def read_member(kind: Kind, path: Path, main: Volume, layout: TensorLayout | None = None) -> Member:
    """`main` is the main scan of the same subject."""
    if kind == "scans":
        return scan_layer(read_scan(path, layout))
    if kind == "points":
        return read_points(path)
    labels = read_labels(path)
    check_labels(labels, main)
    return labels


def read_weight_map(path: Path, fixed: Volume) -> Volume:
    weights = read_volume(path)
    if weights.finite_data.min() < 0:
        raise InputError(f"The weight map {path} has negative values.")
    if not resample(weights, Affine.identity(), onto=fixed.grid, fill=0).finite_data.max() > 0:
        raise InputError(f"The weight map {path} has no value above 0 inside the fixed scan. It must lie on that scan.")
    return weights
