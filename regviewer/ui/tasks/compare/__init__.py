"""The Compare task: where two groups of subjects differ."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from regviewer.model.tasks.compare import CompareStudy
from regviewer.ui.services.commands import Command
from regviewer.ui.services.dialogs import open_dialog
from regviewer.ui.tasks.compare.panels import ComparePanel, GroupsPanel, OptionsDialog
from regviewer.ui.tasks.compare.tabs import ClustersTab, RegionsTab
from regviewer.ui.tasks.shared.cohort import CohortPanel, CohortTask
from regviewer.ui.tasks.shared.panels import ExportPanel, InspectPanel, QualityTab
from regviewer.ui.widgets.panels import Panel

# A list of scans names no groups.
_UNFIT = ("cohort.add", "cohort.labels")


class CompareTask(CohortTask[CompareStudy]):
    model_class, verb, manual_page = CompareStudy, "Compare", "compare"
    invitation = "Drop a table of subjects and their groups here"
    steps = (
        ("Subjects", "A table with subject, group and scan, or a BIDS folder."),
        ("Groups", "Which two, and what to allow for, such as age."),
        ("Compare", "Where they differ, corrected for the whole search."),
        ("Export", "The maps, the tables and a report."),
    )
    exported = "Maps, clusters.csv, regions.csv and subjects.csv."
    tab_classes = (QualityTab, ClustersTab, RegionsTab)

    def panels(self) -> Sequence[Panel]:
        return CohortPanel(self), GroupsPanel(self), ComparePanel(self), InspectPanel(self), ExportPanel(self)

    def own_commands(self) -> Sequence[Command]:
        return [
            *(replace(each, enabled=lambda: False) if each.name in _UNFIT else each for each in super().own_commands()),
            Command(
                "compare.options",
                "Options…",
                lambda: open_dialog(OptionsDialog(self.model, self.dialogs.parent)),
                menu=self.verb,
                icon="tune",
                tip="The template's mask and regions, the smoothing, and the permutations",
                enabled=self.is_idle,
            ),
        ]

    def choose_folder(self, then: Callable[[], object] = lambda: None) -> None:
        is_new = self.model.start == "scans"
        self.folder_title = "Keep the registrations in" if is_new else "A template's or batch's folder"
        super().choose_folder(then)
