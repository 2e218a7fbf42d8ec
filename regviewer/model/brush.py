"""The brush."""

from dataclasses import dataclass

from regviewer.model.observable import Observable


@dataclass(eq=False)
class Brush(Observable):
    radius_mm: float = 5.0
