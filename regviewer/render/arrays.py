"""Copies between NumPy and VTK."""

from typing import cast

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkDataArray

from engine.arrays import AnyArray


def to_vtk(array: AnyArray) -> vtkDataArray:
    """Of shape (tuples,) or (tuples, components)."""
    return cast(vtkDataArray, numpy_to_vtk(array, deep=True))  # type: ignore[no-untyped-call]


def from_vtk(array: vtkDataArray) -> AnyArray:
    return np.array(vtk_to_numpy(array))  # type: ignore[no-untyped-call]
