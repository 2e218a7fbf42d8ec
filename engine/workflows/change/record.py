"""The `run.json` of a measurement of change."""

import datetime
from collections.abc import Mapping
from typing import Self

from pydantic import BaseModel, ConfigDict, model_validator

from engine.results.folder import StudyQuality, StudyRecord
from engine.results.run_record import InputRecord
from engine.workflows.change.result import Change, RegionChange
from engine.workflows.change.settings import ChangeSettings
from engine.workflows.change.trend import Trend, measured, trend_of

KIND, VERSION = "change", 1


class VisitRecord(InputRecord):
    date: datetime.date | None = None


class IntervalRecord(BaseModel):
    model_config = ConfigDict(frozen=True)

    years: float | None = None
    drift_percent: float | None = None
    quality: StudyQuality
    brain: RegionChange | None = None
    regions: tuple[RegionChange, ...] = ()


class ChangeRecord(StudyRecord):
    """The figures at the top are the whole brain's, from the first visit to the last. Negative is loss.

    When the verdict is "failed", every figure of change is null, here and in `intervals`.
    """

    kind: str = KIND
    percent_volume_change: float | None = None
    rescan_error_percent: float | None = None
    volume_change_ml: float | None = None
    percent_a_year: float | None = None
    trend: Trend | None = None
    settings: ChangeSettings
    visits: tuple[VisitRecord, ...]
    inputs: dict[str, InputRecord]
    intervals: tuple[IntervalRecord, ...]

    @classmethod
    def of(cls, change: Change, inputs: Mapping[str, InputRecord], files: tuple[str, ...]) -> Self:
        shown = [interval for _, interval, _ in measured(change)]
        last = change.intervals[-1]
        brain = last.brain if last in shown else None
        return cls(
            kind=KIND,
            version=VERSION,
            quality=StudyQuality.of(change.assessment),
            seconds=dict(change.seconds),
            files=files,
            percent_volume_change=brain.percent if brain else None,
            rescan_error_percent=brain.rescan_percent if brain else None,
            volume_change_ml=brain.change_ml if brain else None,
            percent_a_year=last.a_year(brain.percent) if brain else None,
            trend=trend_of(change),
            settings=change.settings,
            visits=tuple(VisitRecord(**dict(InputRecord.of(each.scan)), date=each.date) for each in change.visits),
            inputs=dict(inputs),
            intervals=tuple(
                IntervalRecord(
                    years=each.years,
                    drift_percent=each.drift_percent if each in shown else None,
                    quality=StudyQuality.of(each.assessment),
                    brain=each.brain if each in shown else None,
                    regions=each.regions if each in shown else (),
                )
                for each in change.intervals
            ),
        )

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not 1 <= len(self.intervals) == len(self.visits) - 1:
            raise ValueError("it needs two or more visits, and an interval for each after the first")
        if not all(each.findings for each in (self.quality, *(interval.quality for interval in self.intervals))):
            raise ValueError("a verdict has no findings")
        return self
