"""The task's state, and what the views show of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from PySide6.QtWidgets import QApplication, QLineEdit

from engine.errors import InputError
from engine.quality.verdict import Assessment
from engine.workflows.change.result import RegionChange
from regviewer.model.change.displays import ChosenRegion, Growth, MaskOutline, VisitFlicker
from regviewer.model.change.inputs import Inputs
from regviewer.model.change.measured import Measured
from regviewer.model.jobs import Control
from regviewer.model.observable import Observable
from regviewer.model.picture import Legend
from regviewer.model.scene import ScanRole
from regviewer.model.study_displays import FirstScan, Regions, SecondScan
from regviewer.report import ReportOptions
from regviewer.ui.services import Services
from regviewer.ui.studies.change.commands import change_commands
from regviewer.ui.studies.change.opening import open_dropped
from regviewer.ui.studies.change.panels import InspectPanel, MeasurePanel
from regviewer.ui.studies.change.tabs import RegionsTab, SummaryTab
from regviewer.ui.studies.change.visits import VisitsPanel
from regviewer.ui.studies.panels import ExportPanel
from regviewer.ui.studies.parts import Command, Panel
from regviewer.ui.studies.quality import QualityTab
from regviewer.ui.studies.study import Study, ready_to_plot

_LEFT_BEHIND = "The baseline has changed, so its mask and labels were closed."


@dataclass(eq=False)
class Choices(Observable):
    """`marked` is the visit that is marked in the list, and `compared` the later one on show. Both count from 0."""

    inputs: Inputs = field(default_factory=Inputs)
    marked: int = 0
    compared: int = 1
    label: int = 0
    note: str = ""


class ChangeStudy(Study[Measured]):
    name, verb, noun = "change", "Measure", "measurement"
    invitation = "Drop two or more visits here"
    steps = (
        ("Visits", "Scans of one person and of one kind, earliest first."),
        ("Measure", "One click. The brain and its regions are found for you."),
        ("Inspect", "Read each figure against its rescan error."),
        ("Export", "The table, the maps and a report."),
    )
    exported = "change.csv, Jacobians, aligned scans and mask."
    tab_kinds, tabs_width = (SummaryTab, RegionsTab, QualityTab), 420
    displays = (FirstScan, SecondScan, VisitFlicker, Growth, Regions, MaskOutline, ChosenRegion)

    def __init__(self, home: Services) -> None:
        super().__init__(home)
        self.choices = Choices()
        self.follow(self.choices)
        self.display(Growth).visible = True
        self.view.tab = SummaryTab.name
        self.held.watch(self._draw, "result")
        self.choices.watch(self._draw)
        self._draw()

    @property
    def inputs(self) -> Inputs:
        return self.choices.inputs

    @property
    def current(self) -> Measured | None:
        """The result, but never beside other inputs than its own."""
        return self.result if self.result is not None and self.result.inputs is self.inputs else None

    @property
    def regions(self) -> dict[int, RegionChange]:
        """Of the visit on show. Empty without a result, and when it failed."""
        return self.current.regions(self.choices.compared) if self.current else {}

    def panels(self) -> Sequence[Panel]:
        return VisitsPanel(self), MeasurePanel(self), InspectPanel(self), ExportPanel(self)

    def own_commands(self) -> Sequence[Command]:
        return change_commands(self)

    def open_dropped(self, paths: Sequence[Path]) -> None:
        open_dropped(self, paths)

    def take(self, inputs: Inputs, marked: int | None = None) -> None:
        """Other inputs, which end the result. Ask with `settle` first."""
        before = self.inputs
        lost = inputs.baseline is not before.baseline and (before.mask or before.labels) and inputs.visits
        self.clear()
        marked = min(self.choices.marked if marked is None else marked, max(len(inputs.visits) - 1, 0))
        self.choices.update(inputs=inputs, marked=marked, note=_LEFT_BEHIND if lost else "")

    def edit(self, change: Callable[[Inputs], Inputs], marked: int | None = None) -> None:
        self.settle(lambda: self.take(change(self.inputs), marked))

    def redate(self, inputs: Inputs) -> None:
        """New dates only change the rates, unless they put the visits in another order."""
        if (result := self.current) is None or inputs.disorder or self.busy("run"):
            self.edit(lambda _: inputs)
        else:
            self.held.update(result=result.redated(inputs), folder=None)
            self.choices.inputs = inputs

    def mark(self, visit: int) -> None:
        self.choices.update(marked=visit, compared=visit or self.choices.compared)
        if self.current:
            self.view.choose(SecondScan.name if visit else FirstScan.name)

    def choose_region(self, label: int) -> None:
        self.choices.label = label
        self.go_to(self.regions[label].point)

    def can_run(self) -> bool:
        return len(self.inputs.visits) > 1

    def run(self) -> None:
        if isinstance(typing := QApplication.focusWidget(), QLineEdit):  # A date that is still being typed counts.
            typing.clearFocus()
        super().run()

    def work(self) -> Callable[[Control], Measured]:
        inputs = self.inputs
        if inputs.disorder:
            raise InputError(inputs.disorder)

        def measure(control: Control) -> Measured:
            from regviewer.api.change import measure_change

            change = measure_change(
                [each.visit for each in inputs.visits],
                settings=inputs.settings,
                mask=inputs.mask,
                labels=inputs.labels,
                on_progress=control.report,
                cancel=control.cancel,
            )
            return ready_to_plot(Measured.of(change, inputs))

        return measure

    def present(self, result: Measured | None) -> None:
        if result is None:
            self.choices.label = 0
            return
        self.choices.update(inputs=result.inputs, marked=0, compared=len(result.layers) - 1, label=0, note="")
        self.view.choose(FirstScan.name)
        self.view.tab = QualityTab.name if result.change.assessment.verdict == "failed" else SummaryTab.name

    def assessment(self, result: Measured) -> Assessment:
        return result.change.assessment

    def save(self, folder: Path, result: Measured) -> object:
        from engine.workflows.change.folder import save_change

        return save_change(folder, result.change, mask=result.inputs.mask, labels=result.inputs.labels)

    def load(self, folder: Path) -> Measured:
        from engine.workflows.change.folder import load_change

        return ready_to_plot(Measured.of(load_change(folder)))

    def write_report(self, paths: Sequence[Path], result: Measured, options: ReportOptions) -> None:
        from regviewer.report.studies import write_change_report

        write_change_report(paths, result.change, anonymous=options.anonymous, convention=options.convention)

    def scan_title(self, role: ScanRole) -> str:
        """A value follows it in the read-out, so it cannot end in a number."""
        return "Baseline" if role == "fixed" and (self.current or not self.choices.marked) else "Follow-up"

    def next_step(self) -> list[Legend]:
        if self.current or self.busy("run") or not self.inputs.visits:
            return []
        if self.can_run():
            return [Legend("Ready to measure", "Check that the earliest visit is first, and click Measure.")]
        return [Legend("Now a later visit", "Drop another scan of the same person, of the same kind.")]

    def _draw(self) -> None:
        if self.result is not None and self.current is None:
            return  # The result and its inputs change one after the other, and this is called again.
        inputs, result, first = self.inputs, self.current, self.display(FirstScan)
        growth, outline, visit = self.display(Growth), self.display(MaskOutline), self.choices.compared
        self.display(ChosenRegion).label = self.choices.label if self.regions else 0
        if result is None:
            visit = self.choices.marked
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
