"""The 3-D view: the anatomy's surface, with the corner at the crosshair cut away to show the three slices.

VTK's coordinates are RAS millimetres. Everything is opaque, which keeps it quick without a graphics card.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkImageData, vtkPolyData
from vtkmodules.vtkRenderingCore import vtkActor, vtkPolyDataMapper, vtkRenderer, vtkRenderWindow, vtkTexture

from engine.arrays import AnyArray, Bools, Doubles
from engine.image import Grid
from regviewer.model.drawing import Picture
from regviewer.model.planes import Point
from regviewer.model.viewport import Orbit
from regviewer.render.annotations import Annotations, show_letter, text_actor
from regviewer.render.windows import add_renderer, pixel_ratio, to_vtk

if TYPE_CHECKING:
    from regviewer.render.surface import Surface

_SURFACE_COLOUR = np.array([0.93, 0.8, 0.72])
_STALK_COLOUR = (0.6, 0.52, 0.25)
# Of the anatomy's largest half-width.
_LETTER_REACH, _STALK_REACH, _VIEW_REACH = 1.3, 1.18, 1.38
_CORNERS = np.array([(0.0, 0.0), (1, 0), (1, 1), (0, 1)])
_CUT = "if (all(greaterThan((cut * vec4(world, 1.0)).xyz, vec3(0.0)))) discard;\n"


class _Mesh:
    def __init__(self, renderer: vtkRenderer) -> None:
        self.data, self.actor, mapper = vtkPolyData(), vtkActor(), vtkPolyDataMapper()
        mapper.SetInputData(self.data)
        mapper.SetVBOShiftScaleMethod(0)  # The cut reads world coordinates in the shader.
        self.actor.SetMapper(mapper)
        self.actor.ForceOpaqueOn()
        renderer.AddViewProp(self.actor)

    def set(self, points: Doubles, cells: AnyArray) -> None:
        """Cells of two points are lines."""
        places, joined = vtkPoints(), vtkCellArray()
        places.SetData(to_vtk(points.astype(np.float32)))
        joined.SetData(cells.shape[1], to_vtk(cells.astype(np.int64).ravel()))
        self.data.SetPoints(places)
        (self.data.SetLines if cells.shape[1] == 2 else self.data.SetPolys)(joined)


class _Slice(_Mesh):
    def __init__(self, renderer: vtkRenderer) -> None:
        super().__init__(renderer)
        self._pixels, texture = vtkImageData(), vtkTexture()
        texture.SetInputData(self._pixels)
        texture.InterpolateOn()
        texture.SetWrap(vtkTexture.ClampToEdge)
        self.actor.SetTexture(texture)
        self.actor.GetProperty().LightingOff()
        self.data.GetPointData().SetTCoords(to_vtk(_CORNERS.astype(np.float32)))

    def show(self, corners: Doubles, rgba: AnyArray) -> None:
        self.set(corners, np.arange(4)[np.newaxis])
        self._pixels.SetDimensions(rgba.shape[1], rgba.shape[0], 1)
        self._pixels.GetPointData().SetScalars(to_vtk(rgba.reshape(-1, 4)))


class SolidRenderer:
    def __init__(self, window: vtkRenderWindow) -> None:
        self._window, self._renderer = window, add_renderer(window)
        self._surface, self._stalks = _Mesh(self._renderer), _Mesh(self._renderer)
        self._slices = [_Slice(self._renderer) for _ in range(3)]
        self._letters = [text_actor(self._renderer, 1, 1, letter=True) for _ in range(6)]
        for actor in self._letters:
            actor.GetPositionCoordinate().SetCoordinateSystemToWorld()
        self._annotations = Annotations(self._renderer)
        self._stalks.actor.GetProperty().LightingOff()
        self._stalks.actor.GetProperty().SetColor(*_STALK_COLOUR)
        look = self._surface.actor.GetProperty()
        look.SetAmbient(0.2)
        look.SetDiffuse(0.8)
        look.BackfaceCullingOn()
        shaders = self._surface.actor.GetShaderProperty()
        shaders.AddVertexShaderReplacement("//VTK::Normal::Dec", True, "//VTK::Normal::Dec\nout vec3 world;", False)
        shaders.AddVertexShaderReplacement(
            "//VTK::Normal::Impl", True, "//VTK::Normal::Impl\nworld = vertexMC.xyz;", False
        )
        shaders.AddFragmentShaderReplacement("//VTK::Normal::Dec", True, "//VTK::Normal::Dec\nin vec3 world;", False)
        shaders.AddFragmentShaderReplacement("//VTK::Light::Impl", True, _CUT + "//VTK::Light::Impl", False)
        self._uniforms = shaders.GetFragmentCustomUniforms()
        self.clear()

    def clear(self) -> None:
        """Specks rather than nothing, so that the shaders are compiled before the first scan arrives."""
        speck = np.zeros((4, 3))
        self._set_surface(speck, np.ones((4, 3)), speck, np.arange(3)[np.newaxis])
        self._stalks.set(speck, np.arange(2)[np.newaxis])
        for each in self._slices:
            each.show(speck, np.zeros((2, 2, 4), np.uint8))
        for actor in self._letters:
            actor.VisibilityOff()
        self.cut((0, 0, 0), np.eye(3))

    def show_surface(self, surface: "Surface") -> None:
        colours = surface.shade[:, np.newaxis] * _SURFACE_COLOUR
        self._set_surface(surface.points, surface.normals, colours, surface.triangles)

    def show_slices(self, slices: Sequence[tuple[Picture, Bools]]) -> None:
        """Three pictures, each with the pixels that lie within the surface."""
        for each, (picture, inside) in zip(self._slices, slices, strict=True):
            plane = picture.plane
            low, high = plane.bounds_mm
            corners = plane.facing.lift(low + _CORNERS * (high - low), plane.depth_mm)
            each.show(corners, np.dstack([picture.to_bytes(), inside * np.uint8(255)]))

    def cut(self, corner: Point, directions: Doubles) -> None:
        """Remove the surface that lies beyond `corner` along all three rows of `directions`."""
        matrix = np.eye(4)
        matrix[:3] = np.column_stack([directions, -directions @ corner])
        self._uniforms.SetUniformMatrix4x4("cut", matrix.T.ravel().tolist())

    def look(self, orbit: Orbit, box: Grid, *, doubtful: bool) -> None:
        """At the anatomy within `box`, with a letter on a stalk for each direction in sight."""
        half_widths, (width, height) = np.ptp(box.corners, axis=0) / 2, self._window.GetSize()
        radius, camera = float(half_widths.max()), self._renderer.GetActiveCamera()
        camera.SetFocalPoint(*box.centre)
        camera.SetPosition(*(box.centre + 4 * radius * orbit.towards_eye))
        camera.SetViewUp(0, 0, 1)
        camera.SetClippingRange(radius, 7 * radius)
        camera.SetParallelScale(_VIEW_REACH * radius * max(1, height / width) / orbit.zoom)
        for actor in self._letters:
            actor.VisibilityOff()
        stalks = []
        for actor, (letter, direction) in zip(self._letters, orbit.letters.items(), strict=False):
            show_letter(actor, letter, doubtful=doubtful)
            actor.GetPositionCoordinate().SetValue(*(box.centre + _LETTER_REACH * radius * direction))
            stalks += [0.9 * half_widths * direction, _STALK_REACH * radius * direction]
        self._stalks.set(box.centre + np.array(stalks), np.arange(len(stalks)).reshape(-1, 2))

    def show_text(self, texts: Mapping[str, str]) -> None:
        self._annotations.show(texts, pixel_ratio(self._window))

    def _set_surface(self, points: Doubles, normals: Doubles, colours: Doubles, triangles: AnyArray) -> None:
        self._surface.set(points, triangles)
        self._surface.data.GetPointData().SetNormals(to_vtk(normals.astype(np.float32)))
        self._surface.data.GetPointData().SetScalars(to_vtk((255 * colours).astype(np.uint8)))
