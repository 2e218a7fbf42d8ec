"""The Change task's state: the visits in their order, the measurement between them, and the visit on show."""

import datetime
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from engine.errors import InputError
from engine.image import LabelMap, Volume, different_patients
from engine.image.frame_of_reference import assume_same_frame
from engine.io.images.reading import read_shares
from engine.workflows.change.folder import load_change, save_change
from engine.workflows.change.inputs import check_order, date_of, years_between
from engine.workflows.change.result import Change, Interval, RegionChange, Visit, measured
from engine.workflows.change.settings import ChangeSettings
from regviewer.model.drawing import Legend
from regviewer.model.jobs import Control, JobRunner
from regviewer.model.layers import ScanLayer, scan_layer
from regviewer.model.origins import Origin
from regviewer.model.reading import read_regions
from regviewer.model.scene import ScanRole
from regviewer.model.tasks.change_displays import ChosenRegion, MaskOutline, VisitFlicker
from regviewer.model.tasks.displays import FirstScan, Growth, Prepared, Regions, SecondScan
from regviewer.model.tasks.study import Study

_LEFT_BEHIND = "The baseline has changed, so its mask and labels were closed."


@dataclass(frozen=True)
class OpenVisit:
    """A visit whose scan has been read, with its date from DICOM or from the user."""

    layer: ScanLayer
    date: datetime.date | None = None

    @property
    def visit(self) -> Visit:
        return Visit(self.layer.image, self.date)


@dataclass(frozen=True)
class Inputs:
    """What is measured. `mask` and `labels` lie on the baseline, which is the first of `visits`. All count from 0."""

    visits: tuple[OpenVisit, ...] = ()
    mask: Volume | None = None
    labels: LabelMap | None = None
    settings: ChangeSettings = field(default_factory=ChangeSettings)

    @property
    def baseline(self) -> ScanLayer | None:
        """The first visit's scan."""
        return self.visits[0].layer if self.visits else None

    @property
    def disorder(self) -> str:
        """Empty unless the dates contradict the order, which would show loss as growth."""
        try:
            check_order([each.date for each in self.visits])
        except InputError as error:
            return str(error)
        return ""

    @property
    def warnings(self) -> list[str]:
        """What the user should know of these files before measuring, the gravest first."""
        found = [f"{self.title(at)}: {text}" for at, each in enumerate(self.visits) for text in each.layer.notices]
        for name, image in (("Mask", self.mask), ("Labels", self.labels)):
            found += [f"{name}: {text}" for text in (image.source.notices if image and image.source else ())]
        sources = {at: source for at, each in enumerate(self.visits, 1) if (source := each.layer.image.source)}
        if different_patients(*(each.layer.image for each in self.visits)):
            found.insert(0, "The visits name different patients.")
        identities = {at: (source.sha256, source.series, source.volume) for at, source in sources.items()}
        twins = (pair for pair in itertools.combinations(identities, 2) if identities[pair[0]] == identities[pair[1]])
        return [*(f"Visits {one} and {other} are the same scan." for one, other in itertools.islice(twins, 1)), *found]

    def title(self, index: int) -> str:
        """What that visit is called, such as "Baseline" or "Visit 3"."""
        return "Baseline" if index == 0 else "Follow-up" if len(self.visits) == 2 else f"Visit {index + 1}"

    def dated_title(self, index: int) -> str:
        """Its title, with its date if it has one."""
        date = self.visits[index].date
        return f"{self.title(index)}, {date}" if date else self.title(index)

    def with_visits(self, visits: Sequence[OpenVisit]) -> "Inputs":
        """The mask and the labels leave with their baseline: on another visit they would name the wrong anatomy."""
        changed = replace(self, visits=tuple(visits))
        return changed if changed.baseline is self.baseline else replace(changed, mask=None, labels=None)

    def with_scan(self, layer: ScanLayer) -> "Inputs":
        """With one more visit: last, unless its DICOM date is before that of another."""
        date, visits = date_of(layer.image), list(self.visits)
        later = (at for at, each in enumerate(visits) if date and each.date and each.date > date)
        visits.insert(next(later, len(visits)), OpenVisit(layer, date))
        return self.with_visits(visits)

    def without(self, index: int) -> "Inputs":
        return self.with_visits(self.visits[:index] + self.visits[index + 1 :])

    def with_moved(self, index: int, to: int) -> "Inputs":
        visits = list(self.visits)
        visits.insert(to, visits.pop(index))
        return self.with_visits(visits)

    def with_date(self, index: int, date: datetime.date | None) -> "Inputs":
        return self.with_visits(
            [replace(each, date=date) if at == index else each for at, each in enumerate(self.visits)]
        )

    def with_switched(self, option: str) -> "Inputs":
        """With that field of the settings turned on if it was off, and off if it was on."""
        return replace(self, settings=self.settings.model_copy(update={option: not getattr(self.settings, option)}))

    def by_date(self) -> "Inputs":
        """With the earliest visit first. Visits with no date keep their places."""
        dated = iter(sorted((each for each in self.visits if each.date), key=lambda each: str(each.date)))
        return self.with_visits([next(dated) if each.date else each for each in self.visits])


def _read_mask(origin: Origin, baseline: Volume) -> Volume:
    """Probabilities are kept. Reads every voxel: call it off the window's thread."""
    settled = read_regions(origin, baseline, as_mask=True)  # It asks which orientation, and checks the overlap.
    shares = read_shares(origin.path, **origin.keywords)
    shares = assume_same_frame(shares, baseline) if origin.other_frame else shares
    assert settled.source and shares.source
    return replace(shares, source=replace(settled.source, notices=shares.source.notices))


@dataclass(frozen=True, eq=False)
class ChangeLayers(Prepared):
    """`inputs` are those that led to `change`. `layers` are the baseline, and each later visit as aligned with it."""

    change: Change
    inputs: Inputs
    layers: tuple[ScanLayer, ...]

    @classmethod
    def of(cls, change: Change, inputs: Inputs | None = None) -> "ChangeLayers":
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

    def redated(self, inputs: Inputs) -> "ChangeLayers":
        """`inputs` differ only in their dates, which take no part in the measuring."""
        visits = tuple(each.visit for each in inputs.visits)
        intervals = tuple(
            replace(interval, years=years_between(visits[0].date, visit.date))
            for interval, visit in zip(self.change.intervals, visits[1:], strict=True)
        )
        return ChangeLayers(replace(self.change, visits=visits, intervals=intervals), inputs, self.layers)


class ChangeStudy(Study[ChangeLayers]):
    """Visits in, and the change of volume between them out.

    `selected` is the visit that is selected in the list, and `compared` the later one on show. Both count from 0.
    `label` is the chosen region, or 0 for the whole. `note` says what the last change of the inputs took with it.
    """

    name, noun = "change", "measurement"
    displays = (FirstScan, SecondScan, VisitFlicker, Growth, Regions, MaskOutline, ChosenRegion)

    def __init__(self, jobs: JobRunner) -> None:
        super().__init__(jobs)
        self.inputs, self.selected, self.compared, self.label, self.note = Inputs(), 0, 1, 0, ""
        self.display(Growth).visible = True
        self.view.tab = "summary"
        self._draw()

    @property
    def regions(self) -> dict[int, RegionChange]:
        """Of the visit on show, by label. Empty without a result, and when it failed."""
        return self.result.regions(self.compared) if self.result else {}

    def set_inputs(self, inputs: Inputs, selected: int | None = None) -> None:
        """Take other inputs, which end the result, and select a visit if one is given."""
        before = self.inputs
        lost = inputs.baseline is not before.baseline and (before.mask or before.labels) and inputs.visits
        selected = min(self.selected if selected is None else selected, max(len(inputs.visits) - 1, 0))
        self.jobs.cancel("run")
        with self.as_one_change():
            self.update(result=None, inputs=inputs, selected=selected, note=_LEFT_BEHIND if lost else "")
            self.clear()

    def add_visit(self, scan: ScanLayer) -> None:
        """Add a scan in the place that its date suggests, and select it."""
        inputs = self.inputs.with_scan(scan)
        self.set_inputs(inputs, [each.layer for each in inputs.visits].index(scan))

    def read_on_baseline(self, origin: Origin, *, as_mask: bool) -> tuple[ScanLayer, Volume | LabelMap]:
        """Read a mask or labels, and give them with the baseline that they fit. Call it off the window's thread."""
        if (baseline := self.inputs.baseline) is None:  # Only now: it may have been ahead in the queue.
            raise InputError(f"Open the baseline first: {origin.name} needs a scan to lie on.")
        return baseline, (_read_mask if as_mask else read_regions)(origin, baseline.image)

    def put_on_baseline(self, baseline: ScanLayer, image: Volume | LabelMap) -> None:
        """Take and show what `read_on_baseline` gave, unless another visit has become the baseline since."""
        if baseline is self.inputs.baseline:
            inputs = self.inputs
            self.set_inputs(
                replace(inputs, mask=image) if isinstance(image, Volume) else replace(inputs, labels=image), 0
            )
            self.display(MaskOutline if isinstance(image, Volume) else Regions).visible = True

    def redate(self, inputs: Inputs) -> bool:
        """Give the result the dates of `inputs`, which change only its rates.

        False, with nothing done, if there is no result to keep or the dates put the visits in another order.
        """
        if (result := self.settled_result) is None or inputs.disorder:
            return False
        self.update(result=result.redated(inputs), result_folder=None, inputs=inputs)
        self._draw()
        return True

    def has_visit(self, step: int) -> bool:
        """Whether there is a visit that many rows below the selected one, and the list may be changed now."""
        return 0 <= self.selected + step < len(self.inputs.visits) and not self.busy("load")

    def compare_with(self, visit: int) -> None:
        """Select a visit. A later one is set against the baseline."""
        self.update(selected=visit, compared=visit or self.compared)
        self._draw()

    def select(self, visit: int) -> None:
        """Select a visit, and bring its scan to the front."""
        self.compare_with(visit)
        if self.result:
            self.view.choose(SecondScan.name if visit else FirstScan.name)

    def flip(self) -> None:
        """Show the other of the baseline and the later visit."""
        self.view.choose(SecondScan.name if self.view.comparison == FirstScan.name else FirstScan.name)

    def show_region(self, label: int) -> None:
        """Outline a region, and go there."""
        self.label = self.display(ChosenRegion).label = label
        self.go_to(self.regions[label].point)

    def scan_title(self, role: ScanRole) -> str:
        """A value follows it in the read-out, so it cannot end in a number."""
        return "Baseline" if role == "fixed" and (self.result or not self.selected) else "Follow-up"

    def next_step(self) -> list[Legend]:
        if self.result or self.busy("run") or not self.inputs.visits:
            return []
        if self.can_run():
            return [Legend("Ready to measure", "Check that the earliest visit is first, and click Measure.")]
        return [Legend("Now a later visit", "Drop another scan of the same person, of the same kind.")]

    def can_run(self) -> bool:
        return len(self.inputs.visits) > 1

    def work(self) -> Callable[[Control], ChangeLayers]:
        inputs = self.inputs
        if inputs.disorder:
            raise InputError(inputs.disorder)

        def measure(control: Control) -> ChangeLayers:
            from regviewer.api.change import measure_change

            change = measure_change(
                [each.visit for each in inputs.visits],
                settings=inputs.settings,
                mask=inputs.mask,
                labels=inputs.labels,
                on_progress=control.report,
                cancel=control.cancel,
            )
            return ChangeLayers.of(change, inputs)

        return measure

    def present(self) -> None:
        self.label = 0
        if result := self.result:
            self.update(inputs=result.inputs, selected=0, compared=len(result.layers) - 1, note="")
        self._draw()
        if result:
            self.view.choose(FirstScan.name)
            self.view.tab = "quality" if result.assessment.verdict == "failed" else "summary"

    def save(self, folder: Path, result: ChangeLayers) -> object:
        return save_change(folder, result.change, mask=result.inputs.mask, labels=result.inputs.labels)

    def load(self, folder: Path) -> ChangeLayers:
        return ChangeLayers.of(load_change(folder))

    def _draw(self) -> None:
        inputs, result, first = self.inputs, self.result, self.display(FirstScan)
        growth, outline, visit = self.display(Growth), self.display(MaskOutline), self.compared
        self.display(ChosenRegion).label = self.label if self.regions else 0
        if result is None:
            visit = self.selected
            self.display(SecondScan).called = "Aligned"
            growth.image, outline.image = None, None if visit else inputs.mask
            first.update(called=inputs.title(visit), heading=self._heading(visit) if inputs.visits else "")
            self.show(inputs.visits[visit].layer if inputs.visits else None, None, None if visit else inputs.labels)
            return
        headings, later = (self._heading(0), self._heading(visit, ", aligned")), inputs.title(visit)
        first.update(called=inputs.title(0), heading=headings[0])
        self.display(SecondScan).update(called=later, heading=headings[1])
        self.display(VisitFlicker).headings = headings
        growth.update(image=result.interval(visit).jacobian if self.regions else None, visit=later)
        outline.image = result.change.mask if self.regions else None
        self.show(result.layers[0], result.layers[visit], result.change.labels)

    def _heading(self, visit: int, how: str = "") -> str:
        return f"{self.inputs.dated_title(visit)}{how}: {self.inputs.visits[visit].layer.name}"
