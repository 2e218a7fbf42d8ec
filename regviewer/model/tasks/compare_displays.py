"""What the views and the report draw of a group comparison. Voxels are drawn as tested, without interpolation."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from engine.arrays import Bools, Floats
from engine.image import Volume
from engine.workflows.compare import wording
from engine.workflows.compare.result import GroupComparison
from engine.workflows.compare.settings import JACOBIAN, LEVEL
from regviewer.model.colours import BLUE_TO_ORANGE, Colour, clamped
from regviewer.model.drawing import Legend, Option, Overlay, Picture, Section
from regviewer.model.layers import ScanLayer, scan_layer
from regviewer.model.scene import Scene
from regviewer.model.tasks.displays import Prepared, draw_outline

# T² has no direction, so it must not have the colours of larger and smaller.
_UNSIGNED: tuple[Colour, ...] = ((0.85, 0.85, 0.85), (0.4, 0.85, 0.45), (0.0, 0.55, 0.2))
_OUTLINE: Colour = (1.0, 1.0, 0.2)
# The colours end this far above the threshold that forms clusters, or this far below a high peak.
_TOP = 1.6


@dataclass(frozen=True, eq=False)
class ComparisonLayers(Prepared):
    """A comparison, with what is slow to make. `numbers` is the map of clusters, and `tested` the mask."""

    found: GroupComparison
    template: ScanLayer
    numbers: Volume
    tested: Volume

    @classmethod
    def of(cls, found: GroupComparison) -> "ComparisonLayers":
        """Reads every voxel: call it off the window's thread."""
        numbers, tested = (Volume(each.data.astype(np.float32), each.grid) for each in (found.cluster_map, found.mask))
        return cls(found, scan_layer(found.template), numbers, tested)


@dataclass(eq=False)
class ComparisonOverlay(Overlay):
    """An overlay of the comparison `compared`, on offer only over that comparison's own template."""

    compared: ComparisonLayers | None = None

    def available(self, scene: Scene) -> bool:
        return self.compared is not None and scene.fixed is self.compared.template

    @property
    def held(self) -> ComparisonLayers:
        """The comparison, where the overlay is known to be available."""
        assert self.compared is not None
        return self.compared


@dataclass(eq=False)
class _Statistic(ComparisonOverlay):
    """The statistic, in the voxels that a subclass has `chosen`."""

    heading: ClassVar[str]
    colours_anatomy = True
    options = (Option("opacity", "Opacity", (0, 1), "How much the colour hides the template"),)

    opacity: float = 0.85

    @abstractmethod
    def chosen(self, section: Section) -> Bools: ...

    @property
    def _signed(self) -> bool:
        return len(self.held.found.settings.measures) == 1

    @property
    def _top(self) -> float:
        found = self.held.found
        least = found.search.threshold * (_TOP if self._signed else _TOP**2)
        return float(np.ceil(max([least, *(abs(each.peak_statistic) / _TOP for each in found.significant)])))

    def strength(self, shares: Floats) -> Floats:
        return np.ones_like(shares)

    def paint(self, section: Section, picture: Picture) -> None:
        shares = np.nan_to_num(section.sample(self.held.found.statistic, "nearest")) / np.float32(self._top)
        stops, places = (
            (BLUE_TO_ORANGE, (shares + np.float32(1)) * np.float32(0.5)) if self._signed else (_UNSIGNED, shares)
        )
        strength = self.strength(shares) * self.chosen(section) * np.float32(self.opacity)
        picture.colour_code(stops, places, strength)

    def legend(self, scene: Scene) -> Legend:
        found, top = self.held.found, f"{self._top:g}"
        (reference, group), measures = found.groups, found.settings.measures
        title = "Failed comparison: no finding" if found.failed else self.heading
        if not self._signed:
            names = " and ".join(map(wording.title_of, measures))
            text = f"Green: {group} differs from {reference} in {names} together. The table of clusters says which way."
            return Legend(title, f"{text} {wording.affine_text(found)}".strip(), _UNSIGNED, ("0", "T²", f"≥ {top}"))
        less, more = ("smaller", "larger") if measures == (JACOBIAN,) else ("lower", "higher")
        text = f"Blue: {wording.title_of(measures[0])} is {less} in {group} than in {reference}. Orange: {more}."
        ticks = f"−{top} {less}", "t", f"{more} +{top}"
        return Legend(title, f"{text} {wording.affine_text(found)}".strip(), BLUE_TO_ORANGE, ticks)


@dataclass(eq=False)
class Significant(_Statistic):
    """The statistic in the clusters that are significant after correction for the whole search."""

    name, title, shortcut = "significant", "Significant clusters", "S"
    tip = f"Clusters that chance would give less often than {LEVEL:.0%} of the time, anywhere in the search"
    heading = "Significant clusters"
    always_read = True

    def chosen(self, section: Section) -> Bools:
        numbers = section.sample(self.held.numbers, "nearest")
        return np.asarray((numbers >= 1) & (numbers <= len(self.held.found.significant)))

    def legend(self, scene: Scene) -> Legend:
        found = self.held.found
        if found.significant:
            return super().legend(scene)
        return Legend("No significant cluster", f"{wording.summary(found)} {wording.affine_text(found)}".strip())

    def reading(self, section: Section) -> str:
        found = self.held.found

        def here(image: Volume) -> float:
            return float(section.sample(image, "nearest")[0, 0])

        if here(self.held.tested) != 1:
            return "Not tested here"
        effects = ", ".join(
            f"{wording.title_of(measure)} {wording.amount(measure, here(image))}"
            for measure, image in zip(found.settings.measures, found.differences, strict=True)
        )
        statistic = f"{'t' if self._signed else 'T²'} {here(found.statistic):.1f}".replace("-", "−")
        where = f"cluster {here(self.held.numbers):.0f}" if self.chosen(section)[0, 0] else "in no significant cluster"
        return f"{found.groups[1]}: {effects} ({statistic}, {'comparison failed' if found.failed else where})"


@dataclass(eq=False)
class Discoveries(_Statistic):
    """The statistic in the voxels that pass the false discovery rate."""

    name, title, shortcut = "fdr", "Voxels by FDR", "D"
    tip = f"Voxels that differ at a false discovery rate of {LEVEL:.0%}"
    heading = f"Voxels with a false discovery rate q ≤ {LEVEL}"

    def chosen(self, section: Section) -> Bools:
        return section.sample(self.held.found.q, "nearest") <= np.float32(LEVEL)


@dataclass(eq=False)
class Uncorrected(_Statistic):
    """The statistic in every tested voxel, the fainter the weaker it is."""

    name, title, shortcut = "uncorrected", "Whole map", "H"
    tip = "The statistic at every tested voxel. Much of it is chance"
    heading = "Whole map, not corrected: much of it is chance"

    def chosen(self, section: Section) -> Bools:
        return np.asarray(section.sample(self.held.tested, "nearest") == 1)

    def strength(self, shares: Floats) -> Floats:
        return clamped(np.abs(shares) * np.float32(2))


@dataclass(eq=False)
class Searched(ComparisonOverlay):
    """The outline of the tested voxels."""

    name, title, shortcut = "searched", "Search area", "M"
    tip = "The outline of the voxels that were tested"
    constant_legend = Legend("Search area: cyan line", "Nothing outside it was tested.")

    def paint(self, section: Section, picture: Picture) -> None:
        draw_outline(picture, section.sample(self.held.tested) > 0.5, (0.2, 0.95, 0.95))


@dataclass(eq=False)
class ChosenCluster(ComparisonOverlay):
    """The outline of the cluster `number`, counted from 1. With 0 there is none."""

    name, title, tip, listed = "chosen_cluster", "Chosen cluster", "", False

    visible: bool = True
    number: int = 0

    def available(self, scene: Scene) -> bool:
        return super().available(scene) and 0 < self.number <= len(self.held.found.clusters)

    def paint(self, section: Section, picture: Picture) -> None:
        draw_outline(picture, section.sample(self.held.numbers, "nearest") == self.number, _OUTLINE)

    def legend(self, scene: Scene) -> Legend:
        found = self.held.found
        cluster = found.clusters[self.number - 1]
        standing = "" if cluster.significant and not found.failed else " It is no finding."
        text = f"{wording.SIDES[cluster.side]}, corrected {wording.p_is(cluster.p)}.{standing}"
        return Legend(f"Cluster {self.number}: yellow line", text)
