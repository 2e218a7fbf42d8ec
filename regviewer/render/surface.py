"""The outer surface of a scan's anatomy."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D

from engine.arrays import AnyArray, Doubles, Floats
from engine.image import Volume
from engine.image.grid import apply_matrix
from regviewer.model.layers import ScanLayer
from regviewer.render.windows import from_vtk, to_vtk

LEVEL = 0.5
_SMOOTHING_VOX = 1.2
_DEPTHS_VOX = (0.5, 1.0, 1.5)
_DARKEST = 0.25


@dataclass(frozen=True, eq=False)
class Surface:
    """World `points`, their outward `normals` and a `shade` from 0 to 1. `inside` is above `LEVEL` within it."""

    points: Doubles
    normals: Doubles
    shade: Floats
    triangles: AnyArray
    inside: Volume


def anatomy_surface(scan: ScanLayer) -> Surface:
    """Shaded by the scan just beneath it, which shows the sulci. Call it off the window's thread."""
    grid = scan.anatomy.grid
    edge_mm = grid.finest_spacing_mm
    smooth = ndimage.gaussian_filter(scan.anatomy.data, _SMOOTHING_VOX * edge_mm / grid.spacing_mm, mode="nearest")
    ijk, normals, triangles = _contour(smooth)
    points = apply_matrix(grid.world_from_ijk, ijk)
    normals = normals @ grid.ijk_from_world[:3, :3]
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
    if np.linalg.det(grid.world_from_ijk) < 0:
        triangles = triangles[:, ::-1]  # Still anticlockwise from outside.
    beneath = [
        apply_matrix(scan.image.grid.ijk_from_world, points - depth * edge_mm * normals) for depth in _DEPTHS_VOX
    ]
    values = np.mean(
        [ndimage.map_coordinates(scan.image.finite_data, at.T, order=1, mode="nearest") for at in beneath], 0
    )
    low, high = np.percentile(values, (1, 95)) if values.size else (0, 0)
    shade = np.clip((values - low) / (high - low), 0, 1) if high - low > 0.1 * scan.tissue_level else np.ones(len(ijk))
    shade = (_DARKEST + (1 - _DARKEST) * shade).astype(np.float32)
    return Surface(points, normals, shade, triangles, Volume(smooth, grid))


def _contour(values: Floats) -> tuple[Doubles, Doubles, AnyArray]:
    """Points and normals in voxels, and triangles. Anatomy that reaches the edge of the scan is closed there."""
    padded, image, contour = np.pad(values, 1), vtkImageData(), vtkFlyingEdges3D()
    image.SetDimensions(*padded.shape)
    image.SetOrigin(-1, -1, -1)
    image.GetPointData().SetScalars(to_vtk(padded.ravel(order="F")))
    contour.SetInputData(image)
    contour.SetValue(0, LEVEL)
    contour.Update()
    mesh = contour.GetOutput()
    if mesh.GetNumberOfPoints() == 0:
        return np.zeros((0, 3)), np.zeros((0, 3)), np.zeros((0, 3), np.int64)
    return (
        from_vtk(mesh.GetPoints().GetData()).astype(np.float64),
        from_vtk(mesh.GetPointData().GetNormals()).astype(np.float64),
        from_vtk(mesh.GetPolys().GetConnectivityArray()).astype(np.int64).reshape(-1, 3),
    )
