"""The transform as a Spatial Registration or a Deformable Spatial Registration (PS3.3, C.20.2 and C.20.3).

The two run opposite ways. The matrix carries moving points into the fixed frame; the field carries fixed points into
the moving frame.
"""

import uuid
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from engine.arrays import Doubles
from engine.errors import InputError
from engine.image import Grid, Volume, different_patients
from engine.image.grid import apply_matrix
from engine.io.dicom.parsing import Dataset, item
from engine.io.dicom_export.instances import DISCLAIMER, code, decimals, new_series, new_uid, references, save
from engine.io.dicom_export.reference import Planes, headers_of, planes_like, reference_headers, refuse_replacing_scans
from engine.io.files import PathLike, replacing
from engine.io.lps import LPS_FROM_RAS
from engine.transforms import Affine, Warp

_MATRIX_CLASS = "1.2.840.10008.5.1.4.1.1.66.1"
_DEFORMABLE_CLASS = "1.2.840.10008.5.1.4.1.1.66.3"
_BY_CONTENT = ("125024", "Image Content-based Alignment")
_IDENTITY = ("125021", "Frame of Reference Identity")
_MOST_VECTORS = (2**32 - 2) // 12


def write_spatial_registration(
    path: PathLike,
    affine: Affine,
    warp: Warp | None,
    reference: Volume,
    moving: Volume,
    *,
    allow_other_patient: bool = False,
) -> None:
    """Write the map that takes a point x of the reference to affine(warp(x)) in the moving scan."""
    headers, moving_headers = reference_headers(reference, moving, allow_other_patient), headers_of(moving)
    refuse_replacing_scans([Path(path)], reference, moving)
    frame, moving_frame = headers[0].FrameOfReferenceUID, _frame_of(moving, moving_headers)
    # Within one frame, an entry for the fixed scan would give a reader that looks entries up by frame two answers.
    two_frames = frame != moving_frame
    if warp is None:
        fixed_from_moving = LPS_FROM_RAS @ affine.inverse.matrix @ LPS_FROM_RAS
        sop_class, kind = _MATRIX_CLASS, "rigid" if _matrix_type(fixed_from_moving) == "RIGID" else "affine"
        entries = [_matrix_entry(moving_frame, moving_headers, fixed_from_moving, code(*_BY_CONTENT))]
        if two_frames:
            entries.insert(0, _matrix_entry(frame, headers, np.eye(4), code(*_IDENTITY)))
        content = item(RegistrationSequence=entries)
    else:
        sop_class, kind = _DEFORMABLE_CLASS, "deformable"
        entry = item(
            SourceFrameOfReferenceUID=moving_frame,
            RegistrationTypeCodeSequence=[code(*_BY_CONTENT)],
            DeformableRegistrationGridSequence=[_field(affine, warp, planes_like(headers[0], warp.grid))],
        )
        if moving_headers:
            entry.ReferencedImageSequence = references(moving_headers)
        unmoved = item(
            SourceFrameOfReferenceUID=frame,
            RegistrationTypeCodeSequence=[code(*_IDENTITY)],
            ReferencedImageSequence=references(headers),
        )
        content = item(DeformableRegistrationSequence=[entry, unmoved] if two_frames else [entry])
    whose = " of ANOTHER PATIENT" if different_patients(reference, moving) else ""
    dataset = new_series(headers[0], sop_class, "REG", f"RegViewer {kind} registration{whose}", 9000)
    dataset.update(content)
    dataset.update(item(ContentLabel=kind.upper(), ContentCreatorName=None, ContentDescription=DISCLAIMER))
    _list_instances(dataset, headers, moving_headers)
    with replacing(Path(path)) as scratch:
        save(scratch, dataset)


def _frame_of(moving: Volume, headers: Sequence[Dataset]) -> str:
    """A scan without a frame, such as an atlas in NIfTI, gets one that is the same whenever its file is."""
    if headers and (frame := headers[0].get("FrameOfReferenceUID")):
        return str(frame)
    return f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, moving.source.sha256).int}" if moving.source else new_uid()


def _matrix_type(matrix: Doubles) -> str:
    linear = matrix[:3, :3]
    rigid = np.abs(linear.T @ linear - np.eye(3)).max() < 1e-5 and np.linalg.det(linear) > 0
    return "RIGID" if rigid else "AFFINE"


def _matrix_entry(frame: str, headers: Sequence[Dataset], matrix: Doubles, method: Dataset) -> Dataset:
    step = item(
        FrameOfReferenceTransformationMatrixType=_matrix_type(matrix),
        FrameOfReferenceTransformationMatrix=decimals([*matrix[:3].ravel(), 0, 0, 0, 1]),
    )
    entry = item(
        FrameOfReferenceUID=frame,
        MatrixRegistrationSequence=[item(MatrixSequence=[step], RegistrationTypeCodeSequence=[method])],
    )
    if headers:
        entry.ReferencedImageSequence = references(headers)
    return entry


def _square_cover(planes: Planes) -> Grid:
    """The same planes, stepping along their normal as DICOM's vectors must, and widened if the gantry was tilted."""
    matrix = planes.grid.world_from_ijk.copy()
    matrix[:3, 2] = planes.normal * planes.gap_mm
    return planes.grid.covered_by(matrix, slack_vox=0.01)


def _field(affine: Affine, warp: Warp, planes: Planes) -> Dataset:
    """The vectors hold the affine too, so that a reader which ignores the optional matrices still lands right."""
    grid = _square_cover(planes)
    if grid.size > _MOST_VECTORS:
        raise InputError(f"Cannot write DICOM: a field of {grid.size:,} vectors is more than one object holds.")
    nx, ny, nz = grid.shape
    vectors = np.empty((nz, ny, nx, 3), "<f4")
    ijk = np.stack([*np.meshgrid(np.arange(nx), np.arange(ny)), np.zeros((ny, nx))], axis=-1)
    for k in range(nz):
        ijk[..., 2] = k
        points = apply_matrix(LPS_FROM_RAS @ grid.world_from_ijk, ijk)
        # Beyond its grid the warp drops to nothing, which a reader would blend into the outermost voxels.
        within = apply_matrix(warp.grid.ijk_from_world, points).clip(0, np.array(warp.grid.shape) - 1)
        nearest = apply_matrix(warp.grid.world_from_ijk, within)
        moved = affine.map_points(points + warp.map_points(nearest) - nearest)
        vectors[k] = apply_matrix(LPS_FROM_RAS, moved - points)
    return item(
        ImagePositionPatient=decimals(grid.world_from_ijk[:3, 3]),
        ImageOrientationPatient=planes.orientation,
        GridDimensions=list(grid.shape),
        GridResolution=grid.spacing_mm.tolist(),
        VectorGridData=vectors.tobytes(),
    )


def _list_instances(dataset: Dataset, *scans: Sequence[Dataset]) -> None:
    """The Common Instance Reference module, by which an archive finds both scans."""
    for uid, headers in {headers[0].SeriesInstanceUID: headers for headers in scans if headers}.items():
        series = item(SeriesInstanceUID=uid, ReferencedInstanceSequence=references(headers))
        if (study := headers[0].StudyInstanceUID) == dataset.StudyInstanceUID:
            dataset.ReferencedSeriesSequence = [*dataset.get("ReferencedSeriesSequence", ()), series]
        else:
            other = item(StudyInstanceUID=study, ReferencedSeriesSequence=[series])
            dataset.StudiesContainingOtherReferencedInstancesSequence = [other]
