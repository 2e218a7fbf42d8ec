"""Files as the parts of a scene. All of it reads every voxel: call it off the window's thread."""

import os
import zipfile

from engine.errors import InputError
from engine.image import LabelMap, TensorVolume, Volume
from engine.io import holds_tensors, is_dwi, read_labels, read_mask, read_tensors, read_volume
from engine.io.points import read_points
from engine.results.registration import check_labels
from engine.transforms import Affine, resample
from regviewer.model.channels import Kind, Member
from regviewer.model.layers import scan_layer
from regviewer.model.origins import Image, Origin, forms_differ, with_origin


class TwoForms(InputError):
    """A header's sform and qform differ, and the origin names neither."""


def needs_series(origin: Origin) -> bool:
    """Whether it is DICOM that may hold several series. One file chooses its own."""
    from engine.io.dicom import is_dicom

    path = origin.path
    is_many = os.path.isdir(path) or path.name.upper() == "DICOMDIR" or zipfile.is_zipfile(path)  # noqa: PTH112 (it can raise)
    return origin.series is None and is_many and is_dicom(path)


def read_scan(origin: Origin) -> Volume | TensorVolume:
    """Raises `UnknownLayout`, `SeveralVolumes` or `TwoForms` if the origin leaves that open."""
    path = origin.path
    if origin.series is None and origin.volume is None and (holds_tensors(path) or is_dwi(path)):
        return _settled(read_tensors(path, layout=origin.layout, form=origin.form or "sform"), origin)
    return _settled(read_volume(path, **origin.keywords), origin)


def read_regions(origin: Origin, scan: Volume, *, as_mask: bool = False) -> LabelMap:
    labels = _settled((read_mask if as_mask else read_labels)(origin.path, **origin.keywords), origin)
    check_labels(labels, scan)
    return labels


def read_member(kind: Kind, origin: Origin, main: Volume) -> Member:
    """`main` is the main scan of the same subject."""
    if kind == "scans":
        return scan_layer(read_scan(origin))
    return read_points(origin.path) if kind == "points" else read_regions(origin, main)


def read_weight_map(origin: Origin, fixed: Volume) -> Volume:
    path, weights = origin.path, _settled(read_volume(origin.path, **origin.keywords), origin)
    if weights.finite_data.min() < 0:
        raise InputError(f"The weight map {path} has negative values.")
    if not resample(weights, Affine.identity(), onto=fixed.grid, fill=0).finite_data.max() > 0:
        raise InputError(f"The weight map {path} has no value above 0 inside the fixed scan. It must lie on that scan.")
    return weights


def _settled(image: Image, origin: Origin) -> Image:
    if origin.form is None and (sentence := forms_differ(image.source)):
        raise TwoForms(sentence)
    return with_origin(image, origin)
