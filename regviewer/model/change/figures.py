"""Each way to state a region's change, with the rescan error in the same unit."""

from collections.abc import Callable
from dataclasses import dataclass

from engine.wording import signed
from engine.workflows.change.result import Interval, RegionChange

_LARGE_ML = 100


@dataclass(frozen=True)
class Figure:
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
    if not region.exceeds_noise:
        return "No change beyond the rescan error"
    return f"{abs(region.percent):.2f}% {'smaller' if region.percent < 0 else 'larger'} than at baseline"
