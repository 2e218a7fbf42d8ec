"""Labelled regions: outlined, filled or both."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from engine.arrays import Bools, Ints
from regviewer.model.colours import label_shades
from regviewer.model.drawing import Comparison, Option, Overlay
from regviewer.model.partway import shows_result
from regviewer.model.picture import Picture
from regviewer.model.scene import BELONGS_TO, Role, Scene
from regviewer.model.section import Section


def outlines(labels: Ints) -> Bools:
    """Labelled pixels on the border of their region. A border between two regions is one pixel wide."""
    edge = np.zeros(labels.shape, np.bool_)
    for before, after in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        edge[before] |= labels[before] != labels[after]
        edge[after] |= labels[before] == 0
    edge &= labels != 0
    return edge


@dataclass(eq=False)
class _Labels(Overlay):
    role: ClassVar[Role]
    always_read = True
    options = (
        Option("fill", "Fill", (0, 1), "The opacity inside each region"),
        Option("outlined", "Outline", tip="Draw each region's border"),
    )

    fill: float = 0.12
    outlined: bool = True

    def available(self, scene: Scene) -> bool:
        return scene.layer(self.role) is not None

    def suits(self, scene: Scene, comparison: Comparison) -> bool:
        # Until the scans are registered, labels would name the wrong anatomy on the other scan.
        on_own_scan = BELONGS_TO[self.role] in comparison.scans or not comparison.scans
        return self.available(scene) and (shows_result(scene) or on_own_scan)

    def paint(self, section: Section, picture: Picture) -> None:
        labels = section.values(self.role)
        # A fill would falsify colours that are read against a legend.
        opacity = np.float32(0 if picture.is_colour_coded else self.fill) * (labels != 0)
        if self.outlined or picture.is_colour_coded:
            opacity[outlines(labels)] = max(self.fill, 0.9)
        layer = section.scene.layer(self.role)
        picture.shade(*label_shades(labels, layer.image.colours if layer else {}), opacity)

    def reading(self, section: Section) -> str:
        label, layer = int(section.values(self.role)[0, 0]), section.scene.layer(self.role)
        if label == 0 or layer is None:
            return ""
        return f"{BELONGS_TO[self.role].capitalize()} label {label} {layer.image.names.get(label, '')}".rstrip()


@dataclass(eq=False)
class MovingLabels(_Labels):
    name, title, shortcut = "moving_labels", "Moving labels", "L"
    tip = "The moving scan's labels; once registered, as carried onto the fixed scan"
    role = "moving_labels"

    def title_in(self, scene: Scene) -> str:
        return "Carried labels" if scene.result else self.title


@dataclass(eq=False)
class FixedLabels(_Labels):
    name, title, shortcut = "fixed_labels", "Fixed labels", "Shift+L"
    tip = "The fixed scan's own labels"
    role = "fixed_labels"
