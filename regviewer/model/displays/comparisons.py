"""Ways to show the two scans: alone, mixed, side by side, in turn, or one outlined over the other."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Bools, Doubles, Floats
from regviewer.model.colours import GREYS, clamped, grey
from regviewer.model.drawing import Comparison, Legend, Lines, Option, Picture, Section
from regviewer.model.planes import Point
from regviewer.model.scene import ScanRole, Scene

_NOT_COVERED = (0.1, 0.16, 0.26)
_BORDER = (1.0, 0.85, 0.3)
_COLOUR = np.array([(1.0, 0.6, 0.05)], np.float32)
_BLUR_VOXELS = 2.0
# The tangent of 22.5°, beyond which a gradient is nearer to a diagonal than to an axis.
_DIAGONAL = 0.4142


class _Single(Comparison):
    def available(self, scene: Scene) -> bool:
        return scene.scan(self.scans[0]) is not None

    def compose(self, section: Section) -> Floats:
        return section.colours(self.scans[0])


class FixedScan(_Single):
    name, title, shortcut = "fixed", "Fixed", "1"
    tip = "The scan that stays where it is"
    scans = ("fixed",)

    def caption(self, scene: Scene) -> str:
        assert scene.fixed
        return f"Fixed scan: {scene.fixed.name}"


class MovingScan(_Single):
    """The moving scan alone, wherever the scene places it."""

    name, title, shortcut = "moving", "Moving", "2"
    tip = "The moving scan; once registered, as warped onto the fixed scan"
    scans = ("moving",)

    def title_in(self, scene: Scene) -> str:
        return "Warped" if scene.result else self.title

    def caption(self, scene: Scene) -> str:
        assert scene.moving
        if scene.shows_result and scene.fixed:
            how = (
                " by an imported transform" if scene.result and scene.result.imported_from and not scene.preview else ""
            )
            return f"Warped: {scene.moving.name}, registered onto {scene.fixed.name}{how}"
        return f"Moving scan: {scene.moving.name} ({scene.alignment})"


class NoScan(Comparison):
    """Stands in while every scan is hidden, so that overlays can be seen alone."""

    name, title, tip = "none", "No scan", ""
    scans = ()

    def compose(self, section: Section) -> Floats:
        return np.zeros((section.plane.height, section.plane.width, 3), np.float32)

    def caption(self, scene: Scene) -> str:
        return "The scans are hidden: tick one in the Layers tab"


@dataclass(eq=False)
class Blend(Comparison):
    """Both scans at once. `moving_share` runs from 0 to 1."""

    name, title, shortcut = "blend", "Blend", "3"
    tip = "Both scans at once: doubled edges mark misalignment"
    options = (Option("moving_share", "Fixed ↔ moving", (0, 1), "How much of the picture is the moving scan"),)

    moving_share: float = 0.5

    def compose(self, section: Section) -> Floats:
        """The moving scan lies on top: as its opacity falls, the fixed scan shows through."""
        assert section.scene.moving
        rgb = section.colours("fixed")
        rgb *= np.float32(1 - self.moving_share * section.scene.moving.style.opacity)
        rgb += section.colours("moving") * np.float32(self.moving_share)
        return rgb

    def legend(self, scene: Scene) -> Legend:
        return Legend(
            f"Blend: {1 - self.moving_share:.0%} fixed, {self.moving_share:.0%} moving",
            "Doubled or blurred edges mark misalignment.",
        )


def _relative_to_tissue(section: Section, role: ScanRole) -> Floats:
    """0 for the background and 1 for typical tissue, whatever the scanner's units."""
    layer = section.scene.scan(role)
    assert layer
    return np.asarray((section.values(role) - layer.image.background) / layer.tissue_level, dtype=np.float32)


@dataclass(eq=False)
class Difference(Comparison):
    """The moving scan minus the fixed. `limit` is the end of the scale, as a share of typical tissue's brightness."""

    name, title, shortcut = "difference", "Difference", "4"
    tip = "Moving minus fixed, after matching their brightness"
    options = (
        Option("limit", "Range", (0.02, 2), "The difference at the end of the scale"),
        Option("absolute", "Absolute", tip="Show the size of the difference, whichever scan is brighter"),
    )

    limit: float = 1.0
    absolute: bool = False

    def compose(self, section: Section) -> Floats:
        fixed, moving = _relative_to_tissue(section, "fixed"), _relative_to_tissue(section, "moving")
        shares = (moving - fixed) * np.float32(1 / self.limit)
        rgb = grey(clamped(np.abs(shares) if self.absolute else (shares + 1) * np.float32(0.5)))
        rgb[np.isnan(moving) & ~np.isnan(fixed)] = _NOT_COVERED
        return rgb

    def legend(self, scene: Scene) -> Legend:
        text = "In percent of each scan's typical tissue brightness. Dark blue lies outside the moving scan."
        if self.absolute:
            return Legend("Absolute difference", text, GREYS, ("equal", f"differ by {self.limit:.0%}"))
        return Legend(
            "Difference: moving minus fixed",
            text,
            GREYS,
            (f"−{self.limit:.0%} darker", "equal", f"brighter +{self.limit:.0%}"),
        )


@dataclass(eq=False)
class Checkerboard(Comparison):
    """The two scans in alternate squares, which keep to the anatomy as the view pans and zooms.

    `size` is a share of the fixed scan's longest side.
    """

    name, title, shortcut = "checkerboard", "Checkerboard", "5"
    tip = "The scans in alternate squares: edges should run on unbroken"
    options = (Option("size", "Square size", (0.025, 0.275), "The side of each square"),)

    size: float = 0.125

    def side_mm(self, scene: Scene) -> float:
        """The side of a square, rounded to two digits."""
        assert scene.grid
        return float(f"{scene.grid.extent_mm.max() * self.size:.2g}")

    def compose(self, section: Section) -> Floats:
        across, up = (np.floor(mm / self.side_mm(section.scene)) % 2 == 1 for mm in section.axes_mm)
        return section.split(across != up)

    def legend(self, scene: Scene) -> Legend:
        return Legend(
            f"Checkerboard: {self.side_mm(scene):g} mm",
            "Fixed and moving in turn. An edge that steps between squares is misaligned.",
        )


@dataclass(eq=False)
class _Reveal(Comparison):
    """The moving scan in one part of the picture, which follows the mouse, and the fixed scan in the rest."""

    def __post_init__(self) -> None:
        self.point: Point | None = None

    def follow(self, point: Point) -> None:
        self.point = point

    def point_mm(self, section: Section) -> Doubles:
        assert section.scene.grid
        return section.plane.facing.flatten(self.point or section.scene.grid.centre)


@dataclass(eq=False)
class Swipe(_Reveal):
    """One scan on each side of a line."""

    name, title, shortcut = "swipe", "Swipe", "6"
    tip = "One scan on each side of a line that follows the mouse"
    options = (Option("horizontal", "Horizontal line", tip="Put the fixed scan above the line, and the moving below"),)

    horizontal: bool = False

    def compose(self, section: Section) -> Floats:
        (across, up), (x, y) = section.axes_mm, self.point_mm(section)
        return section.split(up < y if self.horizontal else across > x)

    def annotate(self, section: Section, picture: Picture) -> None:
        ends, axis = picture.plane.bounds_mm, int(self.horizontal)
        ends[:, axis] = self.point_mm(section)[axis]
        picture.lines.append(Lines(ends[np.newaxis], _BORDER, 0.8))

    def legend(self, scene: Scene) -> Legend:
        # Left alone would read as the patient's.
        side = "above the line" if self.horizontal else "on the screen's left"
        return Legend(
            "Swipe: fixed above moving" if self.horizontal else "Swipe: fixed | moving",
            f"The fixed scan is {side}. The line follows the mouse; an edge that steps across it is misaligned.",
        )


@dataclass(eq=False)
class Spyglass(_Reveal):
    """The moving scan in a circle. `size` is its radius, as a share of the fixed scan's longest side."""

    name, title, shortcut = "spyglass", "Spyglass", "7"
    tip = "The moving scan in a circle that follows the mouse"
    options = (Option("size", "Size", (0.02, 0.27), "The size of the circle"),)
    constant_legend = Legend(
        "Spyglass: moving in the circle",
        "The circle follows the mouse. An edge that steps across its rim is misaligned.",
    )

    size: float = 0.12

    def radius_mm(self, scene: Scene) -> float:
        assert scene.grid
        return float(scene.grid.extent_mm.max() * self.size)

    def compose(self, section: Section) -> Floats:
        (across, up), (x, y) = section.axes_mm, self.point_mm(section)
        return section.split((across - x) ** 2 + (up - y) ** 2 < self.radius_mm(section.scene) ** 2)

    def annotate(self, section: Section, picture: Picture) -> None:
        angles = np.linspace(0, 2 * np.pi, 73)
        rim = self.point_mm(section) + self.radius_mm(section.scene) * np.column_stack([np.cos(angles), np.sin(angles)])
        picture.lines.append(Lines(rim[np.newaxis], _BORDER, 0.8))


@dataclass(eq=False)
class Flicker(Comparison):
    """Each scan in turn.

    The window calls `turn`, `rate` times a second. The limit keeps it under three flashes a second.
    """

    name, title, shortcut = "flicker", "Flicker", "8"
    tip = "Each scan in turn: whatever jumps is misaligned"
    options = (Option("rate", "Speed", (1, 5), "How often the scans change places"),)
    constant_legend = Legend("Flicker: each scan in turn", "Whatever jumps is misaligned.")

    rate: float = 2.0

    def __post_init__(self) -> None:
        self.showing: ScanRole = "fixed"

    def turn(self) -> None:
        """Show the other scan."""
        self.showing = "moving" if self.showing == "fixed" else "fixed"

    def compose(self, section: Section) -> Floats:
        return section.colours(self.showing)

    def caption(self, scene: Scene) -> str:
        layer = scene.scan(self.showing)
        assert layer
        return f"Flicker ({scene.alignment}), now {self.showing}: {layer.name}"


class MagentaGreen(Comparison):
    """Each scan in its own colour, which add up to grey."""

    name, title, shortcut = "magenta_green", "Magenta-green", "9"
    tip = "Fixed in magenta and moving in green: grey where they agree"
    constant_legend = Legend(
        "Which scan is brighter",
        "Each through its own window. Coloured fringes along an edge mark misalignment.",
        ((1, 0, 1), (0.7, 0.7, 0.7), (0, 1, 0)),
        ("fixed", "equal", "moving"),
    )

    def compose(self, section: Section) -> Floats:
        fixed = section.brightness("fixed")
        return np.stack([fixed, section.brightness("moving"), fixed], axis=-1)


def edge_strength(brightness: Floats, covered: Bools, width: int) -> Floats:
    """About the step in brightness along the crest of each edge, and 0 elsewhere. `width` is the blur, in pixels."""
    from scipy.ndimage import minimum_filter, uniform_filter

    # Two boxes are nearly a Gaussian, and cost the same at any zoom.
    smooth = np.pad(uniform_filter(uniform_filter(brightness, width), width), 2, mode="edge")
    across, up = smooth[1:-1, 2:] - smooth[1:-1, :-2], smooth[2:, 1:-1] - smooth[:-2, 1:-1]
    slope = np.sqrt(across * across + up * up)
    across, up, middle = across[1:-1, 1:-1], up[1:-1, 1:-1], slope[1:-1, 1:-1]
    rows, columns = middle.shape

    def peaks(dy: int, dx: int) -> Bools:
        before, after = (slope[1 + s * dy :, 1 + s * dx :][:rows, :columns] for s in (-1, 1))
        return np.asarray((middle > before) & (middle >= after))

    level, upright = np.abs(up) <= _DIAGONAL * np.abs(across), np.abs(across) <= _DIAGONAL * np.abs(up)
    rising = across * up > 0
    crest = level & peaks(0, 1) | upright & peaks(1, 0)
    crest |= ~(level | upright) & (rising & peaks(1, 1) | ~rising & peaks(1, -1))
    if not covered.all():
        crest &= minimum_filter(covered, 2 * width + 1)  # Where a scan ends is no edge of its anatomy.
    return np.asarray(middle * crest * np.float32(width / 2), dtype=np.float32)


@dataclass(eq=False)
class Edges(Comparison):
    """The edges of one scan over the other. The more `detail`, from 0 to 1, the fainter an edge may be."""

    name, title, shortcut = "edges", "Edges", "0"
    tip = "The edges of one scan over the other, which suits scans of different contrast"
    options = (
        Option("detail", "Detail", (0, 1), "How faint an edge is still drawn"),
        Option("swapped", "Swap", tip="Draw the fixed scan's edges over the moving scan"),
    )

    detail: float = 0.5
    swapped: bool = False

    @property
    def roles(self) -> tuple[ScanRole, ScanRole]:
        """The scan that is outlined, and the one beneath."""
        return ("fixed", "moving") if self.swapped else ("moving", "fixed")

    def compose(self, section: Section) -> Floats:
        return section.colours(self.roles[1])

    def annotate(self, section: Section, picture: Picture) -> None:
        role, grid = self.roles[0], section.scene.grid
        assert grid
        # Odd, or the blur would shift the edges.
        width = max(3, 2 * int(_BLUR_VOXELS * grid.finest_spacing_mm / section.plane.pixel_mm / 2) + 1)
        strength = edge_strength(section.brightness(role), ~np.isnan(section.values(role)), width)
        faintest = np.float32(0.4 * 0.1**self.detail)
        picture.shade(_COLOUR, np.zeros(strength.shape, np.int32), clamped(2 * strength / faintest - 1))

    def legend(self, scene: Scene) -> Legend:
        outlined, beneath = self.roles
        return Legend(
            f"Edges: {outlined} over {beneath}",
            f"Orange lines are the {outlined} scan's edges. They should lie on the {beneath} scan's.",
        )
