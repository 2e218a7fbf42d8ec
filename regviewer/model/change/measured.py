"""A measurement of change, ready to be drawn."""

from dataclasses import dataclass, replace

from engine.workflows.change.dates import years_between
from engine.workflows.change.result import Change, Interval, RegionChange
from engine.workflows.change.trend import measured
from regviewer.model.change.inputs import Inputs, OpenVisit
from regviewer.model.layers import ScanLayer, scan_layer


@dataclass(frozen=True, eq=False)
class Measured:
    """`inputs` are those that led to `change`. `layers` are the baseline, and each later visit as aligned with it."""

    change: Change
    inputs: Inputs
    layers: tuple[ScanLayer, ...]

    @classmethod
    def of(cls, change: Change, inputs: Inputs | None = None) -> "Measured":
        """A result that was read from a folder has no `inputs` but its own. Call it off the window's thread."""
        aligned = tuple(scan_layer(interval.aligned) for interval in change.intervals)
        if inputs is None:
            visits = tuple(OpenVisit(scan_layer(each.scan), each.date) for each in change.visits)
            inputs = Inputs(visits, settings=change.settings)
        return cls(change, inputs, (inputs.visits[0].layer, *aligned))

    def interval(self, visit: int) -> Interval:
        """Visits count from 0 here, so the first that ends an interval is 1."""
        return self.change.intervals[visit - 1]

    def regions(self, visit: int) -> dict[int, RegionChange]:
        """By label, with the whole brain under 0. None at all if any verdict is "failed"."""
        return {each.label: each for number, _, found in measured(self.change) if number == visit + 1 for each in found}

    def redated(self, inputs: Inputs) -> "Measured":
        """`inputs` differ only in their dates, which take no part in the measuring."""
        visits = tuple(each.visit for each in inputs.visits)
        intervals = tuple(
            replace(interval, years=years_between(visits[0].date, visit.date))
            for interval, visit in zip(self.change.intervals, visits[1:], strict=True)
        )
        return Measured(replace(self.change, visits=visits, intervals=intervals), inputs, self.layers)
