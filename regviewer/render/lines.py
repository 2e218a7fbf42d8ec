"""Polylines over a slice."""

import numpy as np
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData
from vtkmodules.vtkRenderingCore import vtkActor2D, vtkCoordinate, vtkPolyDataMapper2D

from regviewer.model.picture import Lines
from regviewer.render.arrays import to_vtk


class LineActor:
    """Drawn in the overlay pass, in the order of adding, so that translucent lines need no depth sorting."""

    def __init__(self) -> None:
        self._data = vtkPolyData()
        in_world = vtkCoordinate()
        in_world.SetCoordinateSystemToWorld()
        mapper = vtkPolyDataMapper2D()
        mapper.SetInputData(self._data)
        mapper.SetTransformCoordinate(in_world)
        mapper.SetTransformCoordinateUseDouble(True)
        self.actor = vtkActor2D()
        self.actor.SetMapper(mapper)

    def show(self, lines: Lines | None, width: float = 1.0) -> None:
        self.actor.SetVisibility(lines is not None)
        if lines is None:
            return
        count, length, _ = lines.points_mm.shape
        xyz = np.zeros((count * length, 3))
        xyz[:, :2] = lines.points_mm.reshape(-1, 2)
        points, cells = vtkPoints(), vtkCellArray()
        points.SetData(to_vtk(xyz))
        cells.SetData(length, to_vtk(np.arange(len(xyz), dtype=np.int64)))
        self._data.SetPoints(points)
        self._data.SetLines(cells)
        look = self.actor.GetProperty()
        look.SetColor(*lines.colour)
        look.SetOpacity(lines.opacity)
        look.SetLineWidth(width)
