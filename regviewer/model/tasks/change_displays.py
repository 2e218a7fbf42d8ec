"""What is shown of a change: outlines in the views, and each figure with the rescan error in the same unit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from engine.errors import InputError
from engine.measure.sample_size import sample_size
from engine.wording import signed
from engine.workflows.change.groups import read_groups
from engine.workflows.change.result import Interval, RegionChange
from regviewer.model.drawing import Legend, Overlay, Picture, Section
from regviewer.model.scene import Scene
from regviewer.model.tasks.displays import ImageOverlay, TitledFlicker, draw_outline

_LARGE_ML = 100


@dataclass(eq=False)
class MaskOutline(ImageOverlay):
    """The outline of `image`, which holds each voxel's share in the whole, from 0 to 1."""

    name, title, shortcut = "mask", "Mask", "M"
    tip = "The outline of what is measured as a whole"
    constant_legend = Legend("Mask: green line", "Inside it, more than half of each voxel counts towards the whole.")

    def paint(self, section: Section, picture: Picture) -> None:
        draw_outline(picture, self.values(section) > 0.5, (0.3, 1.0, 0.4))


@dataclass(eq=False)
class ChosenRegion(Overlay):
    """One outline, since those of all regions would hide the colours of change."""

    name, title, tip, listed = "chosen", "Chosen region", "", False

    visible: bool = True
    label: int = 0

    def available(self, scene: Scene) -> bool:
        return self.label != 0 and scene.fixed_labels is not None

    def paint(self, section: Section, picture: Picture) -> None:
        draw_outline(picture, section.values("fixed_labels") == self.label, (1.0, 1.0, 0.2))

    def legend(self, scene: Scene) -> Legend:
        assert scene.fixed_labels
        name = scene.fixed_labels.image.names.get(self.label) or f"Label {self.label}"
        return Legend("Chosen region: yellow line", f"{name}, as it lay at baseline.")


class VisitFlicker(TitledFlicker):
    """The baseline and the aligned later visit in turn."""

    tip = "The two visits in turn: whatever moves has changed"
    constant_legend = Legend("Flicker: each visit in turn", "They are aligned rigidly, so whatever moves has changed.")


@dataclass(frozen=True)
class Figure:
    """A `value` and its rescan `error`, in one unit."""

    value: float
    error: float
    decimals: int

    @property
    def is_noise(self) -> bool:
        return abs(self.value) <= self.error

    @property
    def number(self) -> str:
        """In brackets if it is within the rescan error."""
        text = signed(self.value, self.decimals)
        return f"({text})" if self.is_noise else text

    @property
    def margin(self) -> str:
        """The error as text, such as "±0.35"."""
        return f"±{self.error:.{self.decimals}f}"


@dataclass(frozen=True)
class Measure:
    """`percent` is the change as a share of the baseline's volume, which `unit` may turn into mL or a rate."""

    title: str
    unit: str
    tip: str
    percent: Callable[[RegionChange], float]

    def figure(self, region: RegionChange, interval: Interval) -> Figure | None:
        """None for a rate without two different dates."""
        scale = {"%": 1.0, "mL": region.baseline_ml / 100, "% a year": interval.a_year(1.0)}[self.unit]
        if scale is None:
            return None
        error, is_ml = abs(scale) * region.rescan_percent, self.unit == "mL"
        decimals = 1 if is_ml and region.baseline_ml >= _LARGE_ML else 3 if error < 0.01 else 2
        return Figure(scale * self.percent(region), error, decimals)


OF_JACOBIAN = (
    Measure("Change", "%", "From the integral of the Jacobian. Negative is loss", lambda each: each.percent),
    Measure("Change", "mL", "The same change as a volume", lambda each: each.percent),
    Measure("Rate", "% a year", "The change over the time between the dates", lambda each: each.percent),
)
OF_BOUNDARY = (
    Measure(
        "Flux",
        "mL",
        "The integral of the log-Jacobian: how far the boundary moved out, summed over its area",
        lambda each: 100 * each.flux_ml / each.baseline_ml,
    ),
    Measure("From flux", "%", "The change of a ball of this volume with this flux", lambda each: each.flux_percent),
    Measure(
        "BSI",
        "mL",
        "The boundary shift integral: from the brightness at the brain's edge, after the affine and with no warp",
        lambda each: each.bsi_percent,
    ),
)
KEY = "± is the rescan error of the Jacobian's figure. A figure in brackets is within it, and may be noise."


def headline(region: RegionChange) -> str:
    """A region's change in a few words, with no figure if it is within the rescan error."""
    if not region.exceeds_noise:
        return "No change beyond the rescan error"
    return f"{abs(region.percent):.2f}% {'smaller' if region.percent < 0 else 'larger'} than at baseline"


def sample_size_text(
    path: Path, names: Mapping[str, str | None], *, effect: float, power: float, alpha: float
) -> tuple[str, str]:
    """The size of a trial in a few words, and its details; or no words, and why the table at `path` gives none.

    `names` are those that `read_groups` takes. The rest are shares, from 0 to 1. Call it off the window's thread.
    """
    try:
        groups = read_groups(path, **names)
        size = sample_size(groups.patients, groups.controls, effect=effect, power=power, alpha=alpha)
    except InputError as error:
        return "", str(error)
    means = (
        f"{group.count} {name}: mean {group.mean:.3g}, SD {group.deviation:.3g}".replace(" -", " −")
        for name, group in (("patients", size.patients), ("controls", size.controls))
        if group
    )
    column = f"From the column “{groups.column}”:" if groups.column else ""
    return f"{size.per_arm} patients in each arm", "\n".join(
        filter(None, (size.in_words, column, *means, *groups.notices))
    )
