"""The task's state, and what the views show of it."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtWidgets import QApplication, QDoubleSpinBox

from engine.cohort import Columns, Subject
from engine.errors import InputError
from engine.image import Volume
from engine.image.grid import apply_matrix
from engine.quality.verdict import Assessment
from engine.results.folder import kind_of, refuse_other_kind
from regviewer.api import template as templates
from regviewer.model.jobs import Control, Job
from regviewer.model.picture import Legend
from regviewer.model.planes import Point, as_point
from regviewer.model.study_displays import FirstScan, Regions, SecondScan
from regviewer.model.template.built import LINEAR, Built, Other, peak_of
from regviewer.model.template.copying import copy_template
from regviewer.model.template.displays import LabelOverlap, Probability, Spread, TemplateFlicker
from regviewer.report import ReportOptions
from regviewer.ui.services import Services
from regviewer.ui.studies.cohort import CohortPanel, CohortStudy
from regviewer.ui.studies.parts import Command, Panel
from regviewer.ui.studies.study import ready_to_plot
from regviewer.ui.studies.template.choices import Choices, Looking
from regviewer.ui.studies.template.commands import template_commands
from regviewer.ui.studies.template.panels import BuildPanel, InspectPanel, UsePanel
from regviewer.ui.studies.template.tabs import RegionsTab, RoundsTab, SubjectsTab, TemplateQualityTab
from regviewer.ui.studies.template.validating import Validating
from regviewer.ui.studies.template.validation_tab import ValidationTab


class TemplateStudy(CohortStudy[Built]):
    """A template is built straight into its folder, so none is ever unexported."""

    name, verb, noun = "template", "Build", "template"
    invitation = "Drop two or more subjects' scans here"
    steps = (
        ("Subjects", "Scans of one kind, a table or a BIDS folder. Labels are optional."),
        ("Build", "Their average anatomy, with no subject favoured."),
        ("Inspect", "A verdict, each round's figures, and how each subject fits."),
        ("Export", "A report, or the template as an atlas for Label."),
    )
    exported = "Export copies the folder, with all warps."
    tab_kinds, tabs_width = (TemplateQualityTab, RoundsTab, SubjectsTab, RegionsTab, ValidationTab), 420
    displays = (FirstScan, SecondScan, TemplateFlicker, Probability, LabelOverlap, Spread, Regions)

    def __init__(self, home: Services) -> None:
        super().__init__(home)
        self.choices, self.looking, self.validating = Choices(), Looking(), Validating(self)
        for state in (self.choices, self.looking, self.validating.state):
            self.follow(state)
        self._shown: Built | None = None
        self.looking.watch(self._draw)
        self._draw()

    def columns(self) -> Columns:
        return self.validating.columns

    def panels(self) -> Sequence[Panel]:
        return CohortPanel(self), BuildPanel(self), InspectPanel(self), UsePanel(self)

    def own_commands(self) -> Sequence[Command]:
        return *super().own_commands(), *template_commands(self), *self.validating.commands()

    def open_dropped(self, paths: Sequence[Path]) -> None:
        if len(paths) == 1 and self.validating.lies_in(paths[0]):
            self.validating.open(paths[0])
        else:
            super().open_dropped(paths)

    def can_run(self) -> bool:
        return self.cohort is not None and len(self.cohort) > 1

    def next_step(self) -> list[Legend]:
        if self.result or self.busy("run") or self.cohort is None:
            return []
        if self.can_run():
            return [Legend("Ready to build", "Click through the subjects: all should be of one kind. Then Build.")]
        return [Legend("Now more subjects", "A template takes at least two scans of one kind.")]

    def take_typed_size(self) -> None:
        """A voxel size that is still being typed counts."""
        if isinstance(typing := QApplication.focusWidget(), QDoubleSpinBox):
            typing.interpretText()

    def choose_folder(self, then: Callable[[], object] = lambda: None) -> None:
        def chosen(folder: Path) -> None:
            self.choices.folder = folder
            then()

        self.dialogs.choose_folder("Build the template in a folder", chosen)

    def run(self) -> None:
        self.take_typed_size()
        if (folder := self.choices.folder) is None:
            self.choose_folder(self.run)
            return
        try:
            refuse_other_kind(folder, self.name)
        except InputError as error:
            self.choices.folder = None
            self.dialogs.error("Could not start the template", str(error))
            return
        if kind_of(folder) is None:
            super().run()
            return

        def replace() -> None:
            if self.result and self.result.template.folder.resolve() == folder.resolve():
                self.clear()  # Its files may go at any moment.
            super(TemplateStudy, self).run()

        self.dialogs.ask(
            "Replace the template",
            f"{folder} already holds a template. It is replaced, unless the subjects and the settings are the same.",
            {"Another folder…": lambda: self.choose_folder(self.run), "Replace": replace, "Cancel": lambda: None},
            risky="Replace",
        )

    def work(self) -> Callable[[Control], Built]:
        cohort, cluster, settings, folder = self.cohort, self.cluster, self.choices.settings, self.choices.folder
        assert cohort and folder

        def build(control: Control) -> Built:
            with cluster.open(folder) as runner:
                found = templates.build_template(
                    cohort, folder, settings=settings, runner=runner, on_progress=control.report, cancel=control.cancel
                )
            return ready_to_plot(Built.of(found))

        return build

    def _hold(self, result: Built | None, folder: Path | None = None) -> None:
        super()._hold(result, result.template.folder if result else None)

    def cohort_changed(self) -> None:
        super().cohort_changed()
        self.validating.forget()

    def present(self, result: Built | None) -> None:
        if result is not self._shown:
            self._shown = result
            for key in ("aligned", "probability"):
                self.jobs.cancel(key)
            self.display(Probability).image = None
            self.looking.update(other=LINEAR, subject="", aligned=None)
        self._draw()
        if result is not None:
            self.adopt(result.cohort)
            self.choices.update(settings=result.template.settings, folder=result.template.folder)
            self.display(Regions).visible = False  # The preview's would hide how sharp it is.
            self.view.choose(FirstScan.name)
            self.view.tab = TemplateQualityTab.name

    def subject_chosen(self, subject: Subject) -> None:
        if self.result is None:
            super().subject_chosen(subject)
        elif self.result.member(subject.name):
            self.show_subject(subject.name)

    def show_subject(self, name: str) -> None:
        built = self.result
        assert built

        def done(aligned: Other) -> None:
            self.looking.update(subject=name, aligned=aligned)
            listed = [each.name for each in self.subjects.roster.shown]
            self.subjects.marked = listed.index(name) if name in listed else self.subjects.marked
            self._bring_other_forward()

        self.jobs.start("aligned", Job("show the subject", f"Reading {name}…", lambda _: built.aligned(name), done))

    def show_other(self, name: str) -> None:
        self.jobs.cancel("aligned")
        self.looking.update(other=name, subject="", aligned=None)
        self._bring_other_forward()

    def _bring_other_forward(self) -> None:
        if self.view.comparison != TemplateFlicker.name:
            self.view.choose(SecondScan.name)

    def show_region(self, label: int) -> None:
        assert self.result and self.result.template.labels
        template, overlay = self.result.template, self.display(Probability)
        name = self.result.template.labels.names.get(label) or f"Label {label}"

        def read(_: Control) -> tuple[Volume, Point]:
            image = templates.load_probability(template, label)
            return image, as_point(apply_matrix(image.grid.world_from_ijk, peak_of(image)))

        def done(found: tuple[Volume, Point]) -> None:
            overlay.update(image=found[0], region=name)
            if not overlay.visible:
                self.view.switch(overlay)
            self.go_to(found[1])

        self.jobs.start("probability", Job("show the region", f"Reading {name}…", read, done))

    def assessment(self, result: Built) -> Assessment:
        return result.template.assessment

    def save(self, folder: Path, result: Built) -> None:
        copy_template(result.template, folder)

    def load(self, folder: Path) -> Built:
        return ready_to_plot(Built.of(templates.load_template(folder)))

    def write_report(self, paths: Sequence[Path], result: Built, options: ReportOptions) -> None:
        from regviewer.report.template import write_template_report

        write_template_report(paths, result.template, anonymous=options.anonymous, convention=options.convention)

    def _draw(self) -> None:
        built, first, second = self._shown, self.display(FirstScan), self.display(SecondScan)
        self.display(Spread).image = built.spread if built else None
        self.display(LabelOverlap).image = built.overlap if built else None
        if built is None:
            first.called, second.called = "Scan", "Linear"
            self.show_preview()
            return
        template, other = built.template, self.looking.aligned or built.others[self.looking.other]
        heading = "Failed template" if template.assessment.verdict == "failed" else "Template"
        first.update(
            called="Template", heading=f"{heading} of {len(template.members)} subjects: {template.folder.name}"
        )
        second.update(called=other.called, heading=other.heading)
        self.display(TemplateFlicker).headings = "the template", other.heading
        self.show(built.layer, other.layer, template.labels)
