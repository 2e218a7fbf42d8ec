"""Images in world space: RAS+ millimetres, with indices that name voxel centres."""

from engine.image.grid import Grid
from engine.image.metadata import Metadata, different_patients
from engine.image.points import Landmarks, PointSet
from engine.image.structures import Structure, StructureSet
from engine.image.tensors import TensorVolume
from engine.image.volume import Colour, LabelMap, Source, Volume, VolumeChoice, VolumeSeries

__all__ = [
    "Colour",
    "Grid",
    "LabelMap",
    "Landmarks",
    "Metadata",
    "PointSet",
    "Source",
    "Structure",
    "StructureSet",
    "TensorVolume",
    "Volume",
    "VolumeChoice",
    "VolumeSeries",
    "different_patients",
]
