"""Local change of volume, in colour."""

import math
from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from regviewer.model.colours import BLUE_TO_ORANGE, clamped, ramp_entries, ramp_table
from regviewer.model.drawing import Option, Overlay
from regviewer.model.overlays.folds import paint_folds
from regviewer.model.partway import shows_result
from regviewer.model.picture import Legend, Picture
from regviewer.model.scene import Scene
from regviewer.model.section import Section


@dataclass(eq=False)
class Jacobian(Overlay):
    """The scale runs from 1 / `limit` to `limit`. Halving is as far from no change as doubling."""

    name, title, shortcut = "jacobian", "Jacobian", "J"
    tip = "Where the moving anatomy is larger or smaller than the fixed"
    colours_anatomy = always_read = True
    options = (
        Option("opacity", "Opacity", (0, 1), "How much the colour hides the scan"),
        Option("limit", "Range", (1.04, 4.04), "The change of volume at the ends of the colour scale"),
        Option("include_affine", "Include the affine part", tip="Count the overall difference in size too"),
    )

    opacity: float = 0.55
    limit: float = 2.0
    include_affine: bool = True

    def available(self, scene: Scene) -> bool:
        return shows_result(scene)

    def ratios(self, section: Section) -> Floats:
        result = section.scene.result
        assert result
        scale = result.registration.affine.determinant if self.include_affine else 1
        return section.sample(result.jacobian) * np.float32(abs(scale))

    def paint(self, section: Section, picture: Picture) -> None:
        ratios = self.ratios(section)
        shares = np.log(np.maximum(ratios, np.float32(1e-6))) * np.float32(1 / math.log(self.limit))
        # Clear where nothing changes, so that the anatomy stays readable.
        strength = clamped(np.abs(shares) * 3) * section.anatomy * np.float32(self.opacity)
        picture.is_colour_coded = True
        picture.shade(ramp_table(BLUE_TO_ORANGE), ramp_entries((shares + 1) * np.float32(0.5)), strength)
        paint_folds(section, picture)

    def reading(self, section: Section) -> str:
        assert section.scene.result
        ratio = float(self.ratios(section)[0, 0])
        if math.isnan(ratio):
            return ""
        if ratio <= 0 or section.sample(section.scene.result.jacobian, "nearest")[0, 0] <= 0:
            return f"{self.title}: folded"
        words = self.in_words(ratio)
        return words if self.include_affine else f"{words}, affine part aside"

    def in_words(self, ratio: float) -> str:
        change = f"{abs(ratio - 1):.0%} {'larger' if ratio > 1 else 'smaller'}"
        return f"Jacobian {ratio:.2f}: moving is {change if abs(ratio - 1) >= 0.005 else 'the same size'}"

    def legend(self, scene: Scene) -> Legend:
        return self.scale("Jacobian: change of volume", f"{1 / self.limit:.2g}", "1", f"{self.limit:.3g}")

    def scale(self, title: str, low: str, middle: str, high: str) -> Legend:
        affine = "included" if self.include_affine else "left out, so overall size is discounted"
        return Legend(
            title,
            f"Above {middle} the moving anatomy is larger there. The affine part is {affine}. Magenta marks folding.",
            BLUE_TO_ORANGE,
            (f"≤ {low} smaller", middle, f"larger ≥ {high}"),
        )


@dataclass(eq=False)
class LogJacobian(Jacobian):
    name, title, shortcut = "log_jacobian", "Log-Jacobian", "Shift+J"
    tip = "The natural logarithm of the Jacobian, which is 0 for no change"
    always_read = False

    def in_words(self, ratio: float) -> str:
        return f"Log-Jacobian {math.log(ratio):+.2f}".replace(" -", " −")

    def legend(self, scene: Scene) -> Legend:
        end = f"{math.log(self.limit):.2g}"
        return self.scale("Log-Jacobian (natural log)", f"−{end}", "0", f"+{end}")
