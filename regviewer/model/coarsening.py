"""Scans on larger voxels, for a run that would not fit in memory otherwise."""

from dataclasses import replace

from engine.image import Volume
from engine.registration.memory import coarser
from regviewer.model.layers import ScanLayer, scan_layer
from regviewer.model.origins import ChosenSource


def coarsened(scan: Volume, voxel_mm: float) -> Volume:
    """Its source says so, to the user and to a project. Reads every voxel: call it off the window's thread."""
    small = coarser(scan, voxel_mm)
    if small is scan or scan.source is None:
        return small
    source = ChosenSource.of(scan.source)
    return replace(small, source=replace(source, coarsened_mm=(*source.coarsened_mm, voxel_mm)))


def coarsened_layer(layer: ScanLayer, voxel_mm: float) -> ScanLayer:
    small = coarsened(layer.image, voxel_mm)
    return layer if small is layer.image else replace(scan_layer(small), style=layer.style)
