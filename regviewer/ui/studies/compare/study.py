"""The Compare task's state and work."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from engine.cohort import Columns, Subject
from engine.errors import InputError
from engine.quality.verdict import Assessment
from engine.results.folder import refuse_other_kind
from engine.workflows.compare import wording
from regviewer.api import compare as groups
from regviewer.model.group_choices import FILE_ROLES, Choices, Start, cohort_of
from regviewer.model.group_displays import (
    ChosenCluster,
    Compared,
    ComparisonOverlay,
    Discoveries,
    Searched,
    Significant,
    Uncorrected,
)
from regviewer.model.jobs import Control
from regviewer.model.picture import Legend
from regviewer.model.section import warm_kernels
from regviewer.model.study_displays import FirstScan, Regions
from regviewer.report import ReportOptions
from regviewer.ui.services import Services
from regviewer.ui.services.dialogs import open_dialog
from regviewer.ui.studies.cohort import CohortPanel, CohortStudy
from regviewer.ui.studies.compare.dialog import OptionsDialog
from regviewer.ui.studies.compare.panels import ComparePanel, GroupsPanel
from regviewer.ui.studies.compare.tabs import ClustersTab, RegionsTab
from regviewer.ui.studies.panels import ExportPanel, ShowPanel
from regviewer.ui.studies.parts import Command, Panel
from regviewer.ui.studies.quality import QualityTab

# Those of other registrations would lie in the wrong place.
_NO_TEMPLATE = dict.fromkeys(("template", "mask", "labels"))


class CompareStudy(CohortStudy[Compared]):
    name, verb, noun = "compare", "Compare", "comparison"
    invitation = "Drop a table of subjects and their groups here"
    steps = (
        ("Subjects", "A table with subject, group and scan, or a BIDS folder."),
        ("Groups", "Which two, and what to allow for, such as age."),
        ("Compare", "Where they differ, corrected for the whole search."),
        ("Export", "The maps, the tables and a report."),
    )
    exported = "Maps, clusters.csv, regions.csv and subjects.csv."
    tab_kinds, tabs_width = (QualityTab, ClustersTab, RegionsTab), 420
    displays = (FirstScan, Regions, Searched, Uncorrected, Discoveries, Significant, ChosenCluster)

    def __init__(self, home: Services) -> None:
        super().__init__(home)
        self.choices = Choices()
        self.follow(self.choices)

    def columns(self) -> Columns:
        return self.choices.columns()

    def panels(self) -> Sequence[Panel]:
        return CohortPanel(self), GroupsPanel(self), ComparePanel(self), ShowPanel(self), ExportPanel(self)

    def own_commands(self) -> Sequence[Command]:
        options = Command(
            "compare.options",
            "Options…",
            lambda _: open_dialog(OptionsDialog(self)),
            menu=self.verb,
            icon="tune",
            tip="The template's mask and regions, the smoothing, and the permutations",
            enabled=lambda _: not self.busy("run"),
        )
        # A list of scans names no groups.
        unfit = {"cohort.add", "cohort.labels"}
        shared = (
            replace(each, enabled=lambda _: False) if each.name in unfit else each for each in super().own_commands()
        )
        return *shared, options

    def can_run(self) -> bool:
        return self.cohort is not None and self.choices.groups is not None

    def next_step(self) -> list[Legend]:
        if self.result or self.busy("run") or not self.can_run():
            return []
        return [Legend("Ready to compare", "Choose the covariates now, before you see a result. Then click Compare.")]

    def start_from(self, start: Start) -> None:
        if start != self.choices.start:
            self._choose_and_read(start=start, **_NO_TEMPLATE)

    def give_role(self, column: str, role: str) -> None:
        roles = self.choices.roles | {column: role}
        if (role in FILE_ROLES) == (self.choices.roles.get(column) in FILE_ROLES):
            self.choices.roles = roles
        else:
            self._choose_and_read(roles=roles)

    def _choose_and_read(self, **changes: object) -> None:
        """These change what the table's columns mean. If the user will not lose the result, nothing changes."""

        def go_on() -> None:
            self.clear()
            self.choices.update(**changes)
            self.read_again()

        self.settle(go_on)
        self.workspace.notify("study")

    def cohort_changed(self) -> None:
        super().cohort_changed()
        if self.cohort is not None:
            self.choices.fit_to(self.cohort)

    def choose_folder(self, then: Callable[[], object] = lambda: None) -> None:
        """That of earlier registrations, or one to keep new ones in."""

        def chosen(folder: Path) -> None:
            try:
                if self.choices.start == "scans":
                    refuse_other_kind(folder, self.name)
            except InputError as error:
                self.dialogs.error("Could not use the folder", str(error))
                return
            if self.choices.start == "scans":
                self.choices.folder = folder
            else:
                self.choices.update(registrations=folder, **_NO_TEMPLATE if self.choices.registrations else {})
            then()

        new = self.choices.start == "scans"
        self.dialogs.choose_folder("Keep the registrations in" if new else "A template's or batch's folder", chosen)

    def run(self) -> None:
        choices = self.choices
        if {"scans": choices.folder, "registrations": choices.registrations, "maps": Path()}[choices.start] is None:
            self.choose_folder(self.run)
        else:
            super().run()

    def work(self) -> Callable[[Control], Compared]:
        choices, cohort, cluster, left_out = self.choices, self.cohort, self.cluster, self.subjects.roster.left_out
        assert cohort
        settings, folder = choices.settings(left_out), choices.folder if choices.start == "scans" else None
        registrations = choices.registrations if choices.start == "registrations" else None
        template, mask, labels = choices.template, choices.mask, choices.labels
        # So that the record says who was left out.
        everyone = replace(cohort, subjects=(*cohort.subjects, *(Subject(name, {}) for name in sorted(left_out))))

        def compare(control: Control) -> Compared:
            with (cluster if folder else replace(cluster, address="")).open(folder) as runner:
                found = groups.compare_groups(
                    everyone,
                    settings,
                    registrations=registrations,
                    template=template,
                    template_mask=mask,
                    template_labels=labels,
                    folder=folder,
                    runner=runner,
                    on_progress=control.report,
                    cancel=control.cancel,
                )
            warm_kernels()
            return Compared.of(found)

        return compare

    def _hold(self, result: Compared | None, folder: Path | None = None) -> None:
        if result is not None and folder is not None:
            self.choices.take_from(result.found)
            self.adopt(cohort_of(result.found))
            self.subjects.roster = replace(self.subjects.roster, left_out=frozenset(result.found.settings.leave_out))
        super()._hold(result, folder)

    def present(self, result: Compared | None) -> None:
        self.display(ChosenCluster).number = 0
        for overlay in self.view.overlays.values():
            if isinstance(overlay, ComparisonOverlay):
                overlay.compared = result
        if result is None:
            self.show_preview()
            return
        found = result.found
        background = "the template" if "template" in found.inputs else "the mean map"
        self.display(FirstScan).heading = f"{'Failed: ' * found.failed}{wording.against(found)}, on {background}"
        self.show(result.template, labels=found.labels)
        if not self.display(Significant).visible:
            self.view.switch(self.display(Significant))
        if found.significant and not found.failed:
            self.show_cluster(1)
        self.view.tab = ClustersTab.name if found.assessment.verdict == "good" else QualityTab.name

    def show_cluster(self, number: int) -> None:
        outline = self.display(ChosenCluster)
        outline.number = number
        self.go_to(outline.held.found.clusters[number - 1].peak)

    def assessment(self, result: Compared) -> Assessment:
        return result.found.assessment

    def save(self, folder: Path, result: Compared) -> None:
        groups.save_comparison(folder, result.found)

    def load(self, folder: Path) -> Compared:
        return Compared.of(groups.load_comparison(folder))

    def write_report(self, paths: Sequence[Path], result: Compared, options: ReportOptions) -> None:
        from regviewer.report.groups import write_comparison_report

        write_comparison_report(paths, result.found, anonymous=options.anonymous, convention=options.convention)
