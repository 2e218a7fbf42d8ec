"""A picture is one comparison of the scans, with any number of overlays on top."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

from engine.arrays import Floats
from regviewer.model.observable import Observable
from regviewer.model.partway import placement
from regviewer.model.picture import Legend, Picture
from regviewer.model.planes import Plane, Point
from regviewer.model.scene import ScanRole, Scene
from regviewer.model.section import Section


@dataclass(frozen=True)
class Option:
    """A field that the user may set: a slider where there are `limits`, and otherwise a tick box."""

    field: str
    title: str
    limits: tuple[float, float] | None = None
    tip: str = ""


class Display(Observable):
    """The window makes a command, a button and a control for each option from these declarations."""

    name: ClassVar[str]
    title: ClassVar[str]
    tip: ClassVar[str]
    shortcut: ClassVar[str] = ""
    options: ClassVar[tuple[Option, ...]] = ()

    def available(self, scene: Scene) -> bool:
        return scene.has_pair

    def title_in(self, scene: Scene) -> str:
        return self.title

    def legend(self, scene: Scene) -> Legend | None:
        return None


class Comparison(Display, ABC):
    """`scans` are those on show, which window/level adjusts."""

    scans: ClassVar[tuple[ScanRole, ...]] = ("fixed", "moving")

    @abstractmethod
    def compose(self, section: Section) -> Floats:
        """A new array of shape (rows, columns, 3), from 0 to 1."""

    def annotate(self, section: Section, picture: Picture) -> None:
        """Add lines and notes."""

    def follow(self, point: Point) -> None:
        """Hears where the mouse or the crosshair has gone, while this is the chosen comparison."""

    def caption(self, scene: Scene) -> str:
        """Names what is on show."""
        assert scene.fixed and scene.moving
        return f"{self.title}: {scene.fixed.name} and {scene.moving.name} ({placement(scene)})"


@dataclass(eq=False)
class Overlay(Display, ABC):
    """One that `colours_anatomy` is switched on in place of any other that does: mixed colours match no legend.

    One that is `always_read` is in the read-out even while it is not drawn. One that is not `listed` has no switch.
    """

    colours_anatomy: ClassVar[bool] = False
    always_read: ClassVar[bool] = False
    listed: ClassVar[bool] = True

    visible: bool = False

    @abstractmethod
    def paint(self, section: Section, picture: Picture) -> None: ...

    def suits(self, scene: Scene, comparison: Comparison) -> bool:
        """Whether it would tell the truth on top of this comparison."""
        return self.available(scene)

    def reading(self, section: Section) -> str:
        """Its value in words, on a section of one pixel."""
        return ""


def draw(scene: Scene, plane: Plane, comparison: Comparison, overlays: Iterable[Overlay] = ()) -> Picture:
    """Leaves out any overlay that would not be true of this scene."""
    section = Section(scene, plane)
    picture = Picture(plane, comparison.compose(section))
    comparison.annotate(section, picture)
    for overlay in overlays:
        if overlay.suits(scene, comparison):
            overlay.paint(section, picture)
    return picture
