"""The edges of one scan over the other."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Bools, Floats
from regviewer.model.colours import clamped
from regviewer.model.drawing import Comparison, Option
from regviewer.model.picture import Legend, Picture
from regviewer.model.scene import ScanRole, Scene
from regviewer.model.section import Section

_COLOUR = np.array([(1.0, 0.6, 0.05)], np.float32)
_BLUR_VOXELS = 2.0
# The tangent of 22.5°, beyond which a gradient is nearer to a diagonal than to an axis.
_DIAGONAL = 0.4142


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
