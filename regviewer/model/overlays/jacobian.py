"""Local change of volume, in colour."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from regviewer.model.colours import BLUE_TO_ORANGE, ramp
from regviewer.model.drawing import Option, Overlay
from regviewer.model.picture import Legend, Picture
from regviewer.model.scene import Scene
from regviewer.model.section import Section

_FOLDED = (1.0, 0.0, 1.0)


@dataclass(eq=False)
class Jacobian(Overlay):
    name, title, shortcut = "jacobian", "Jacobian", "J"
    tip = "Where the moving anatomy is larger or smaller than the fixed"
    options = (Option("opacity", "Opacity", (0, 1)), Option("include_affine", "Include the affine part"))

    opacity: float = 0.55
    include_affine: bool = True

    def available(self, scene: Scene) -> bool:
        return scene.result is not None

    def ratios(self, section: Section) -> Floats:
        result = section.scene.result
        assert result
        scale = result.registration.affine.determinant if self.include_affine else 1
        return section.sample(result.jacobian) * np.float32(scale)

    def paint(self, section: Section, picture: Picture) -> None:
        ratios = self.ratios(section)
        doublings = np.log2(np.where(ratios > 0, ratios, np.float32(1)))
        assert section.scene.fixed
        # Clear in the air, where no scan guides the warp, and where nothing changes, so that anatomy stays readable.
        inside = np.fmax(section.sample(section.scene.fixed.anatomy), 0)
        strength = np.minimum(np.abs(doublings) * 3, 1) * inside * np.float32(self.opacity)
        picture.tint(ramp(BLUE_TO_ORANGE, (doublings + 1) * np.float32(0.5)), strength)
        picture.rgb[ratios <= 0] = _FOLDED

    def reading(self, section: Section) -> str:
        ratio = float(self.ratios(section)[0, 0])
        if not ratio > 0:
            return "Jacobian: folded" if ratio <= 0 else ""
        change = f"{abs(ratio - 1):.0%} {'larger' if ratio > 1 else 'smaller'}"
        return f"Jacobian {ratio:.2f}: moving is {change if abs(ratio - 1) >= 0.005 else 'the same size'}"

    def legend(self, scene: Scene) -> Legend:
        affine = "included" if self.include_affine else "left out, so overall size is discounted"
        return Legend(
            "Jacobian: local volume, moving ÷ fixed",
            f"Above 1 the moving anatomy is larger there. The affine part is {affine}. Magenta marks folding.",
            BLUE_TO_ORANGE,
            ("≤ 0.5 smaller", "0.71", "1", "1.41", "larger ≥ 2"),
        )
