"""What a measurement of change is given, and what it finds. Negative is loss."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field

from engine.image import LabelMap, Volume
from engine.quality.verdict import Assessment
from engine.workflows.change.settings import ChangeSettings

DAYS_A_YEAR = 365.25


@dataclass(frozen=True, eq=False)
class Visit:
    scan: Volume
    date: datetime.date | None = None


@dataclass(frozen=True)
class RegionChange:
    """One region, or the whole brain (`label` 0), from the baseline to a later visit.

    `percent` is the headline figure, from the integral of the Jacobian, and `change_ml` is the same in mL. `flux_ml` is
    the integral of the log-Jacobian, and `flux_percent` the change that is derived from it. `bsi_ml` and `bsi_percent`
    are the boundary shift integral's. `rescan_percent` is the error to expect in `percent`, from scans and rescans of
    regions of this size. `point` lies in the region, in the baseline's world.
    """

    label: int
    name: str
    baseline_ml: float
    percent: float
    flux_ml: float
    flux_percent: float
    bsi_ml: float
    rescan_percent: float
    point: tuple[float, float, float]

    @property
    def change_ml(self) -> float:
        return self.baseline_ml * self.percent / 100

    @property
    def bsi_percent(self) -> float:
        return 100 * self.bsi_ml / self.baseline_ml

    @property
    def exceeds_noise(self) -> bool:
        return abs(self.percent) > self.rescan_percent


@dataclass(frozen=True, eq=False)
class Interval:
    """From the baseline to one later visit. Images are on the baseline's grid.

    `jacobian` is above 1 where the anatomy is larger at the later visit. `aligned` is that visit, moved rigidly. When
    the verdict is "failed" there is no `brain` and there are no `regions`: no figure may then be shown as a change.
    `drift_percent` is the change of volume that was put down to the scanner and taken out, if the skull showed it.
    """

    jacobian: Volume
    aligned: Volume
    brain: RegionChange | None
    regions: tuple[RegionChange, ...]
    years: float | None
    drift_percent: float | None
    assessment: Assessment

    def a_year(self, percent: float) -> float | None:
        """None without two different dates."""
        return percent / self.years if self.years else None


@dataclass(frozen=True, eq=False)
class Change:
    """`intervals[n]` leads from `visits[0]` to `visits[n + 1]`. `assessment` speaks for them all.

    `mask` holds the share of each voxel that counted as brain. It and `labels` are on the baseline's grid.
    """

    visits: tuple[Visit, ...]
    intervals: tuple[Interval, ...]
    mask: Volume
    labels: LabelMap | None
    settings: ChangeSettings
    assessment: Assessment
    seconds: Mapping[str, float] = field(default_factory=dict)
