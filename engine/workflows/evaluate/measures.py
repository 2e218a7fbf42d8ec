"""The figures that a method is judged by."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

MeasureName: TypeAlias = Literal[
    "dice",
    "jaccard",
    "target_overlap",
    "false_negative",
    "false_positive",
    "hausdorff_mm",
    "hausdorff95_mm",
    "mean_surface_mm",
    "volume_error_percent",
    "landmark_mm",
]


@dataclass(frozen=True)
class Measure:
    name: MeasureName
    title: str
    meaning: str
    unit: str = ""
    higher_is_better: bool = False

    @property
    def heading(self) -> str:
        return f"{self.title}, {self.unit}" if self.unit else self.title

    def text(self, value: float | None, *, signed: bool = False) -> str:
        """Without the unit. What is not 0 never reads as 0."""
        if value is None:
            return "–"
        decimals, sign = {"": 3, "mm": 2, "%": 1}[self.unit], "+" * signed
        return f"{value:{sign}.1g}" if value and not round(value, decimals) else f"{value:{sign}.{decimals}f}"


_ALL = (
    Measure("dice", "Dice", "Twice the common volume, over the sum of both volumes.", higher_is_better=True),
    Measure("jaccard", "Jaccard", "The common volume, over the volume that either covers.", higher_is_better=True),
    Measure(
        "target_overlap", "Target overlap", "The share of the reference's region that was found.", higher_is_better=True
    ),
    Measure("false_negative", "False negatives", "The share of the reference's region that was missed."),
    Measure("false_positive", "False positives", "The share of the found region that lies outside the reference's."),
    Measure("hausdorff_mm", "Hausdorff", "The farthest that either border lies from the other.", "mm"),
    Measure("hausdorff95_mm", "Hausdorff 95%", "Hausdorff, less the farthest 5% of each border.", "mm"),
    Measure("mean_surface_mm", "Mean surface distance", "How far the borders lie from each other, on average.", "mm"),
    Measure("volume_error_percent", "Volume error", "How far the volume is from the reference's, either way.", "%"),
    Measure("landmark_mm", "Landmark error", "How far a landmark lies from the reference's.", "mm"),
)
MEASURES: dict[MeasureName, Measure] = {measure.name: measure for measure in _ALL}
OF_REGIONS: tuple[MeasureName, ...] = tuple(name for name in MEASURES if name != "landmark_mm")
