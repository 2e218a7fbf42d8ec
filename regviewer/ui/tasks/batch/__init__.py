"""The Batch task: one piece of work for every subject, and the review of the results."""

from collections.abc import Callable, Sequence
from functools import partial

from engine.workflows.batch.run import Worklist
from engine.workflows.register.batch import RegisterEach
from regviewer.model.tasks.batch import BatchStudy
from regviewer.model.tasks.batch_displays import read_registration
from regviewer.ui.services.commands import Command
from regviewer.ui.tasks.batch.figures import FiguresTab
from regviewer.ui.tasks.batch.panels import PlanPanel, WorkflowPanel
from regviewer.ui.tasks.batch.review import ReviewTab, SubjectTab
from regviewer.ui.tasks.shared.cohort import CohortPanel, CohortTask
from regviewer.ui.tasks.shared.panels import ExportPanel, InspectPanel, QualityTab
from regviewer.ui.tasks.shared.study import file_command
from regviewer.ui.widgets.panels import Panel

_TABLES = "Excel workbook (*.xlsx);;CSV (*.csv)"


class BatchTask(CohortTask[BatchStudy]):
    model_class, verb, manual_page = BatchStudy, "Run", "batch"
    invitation = "Drop scans, a table or a BIDS folder here"
    steps = (
        ("For each subject", "Register it, label it, or measure its change."),
        ("Subjects", "Scans, a CSV or Excel table, or a BIDS folder."),
        ("Run", "Stop whenever you like: it goes on where it left off."),
        ("Review", "Worst first. Accept or reject each with one key."),
    )
    exported, folder_title = "The figures are in results.csv.", "Keep the results in a folder"
    tab_classes = (QualityTab, ReviewTab, SubjectTab, FiguresTab)

    def panels(self) -> Sequence[Panel]:
        return WorkflowPanel(self), CohortPanel(self), PlanPanel(self), InspectPanel(self), ExportPanel(self)

    def own_commands(self) -> Sequence[Command]:
        model, of_subject = self.model, partial(Command, menu="Subject")
        return [
            *super().own_commands(),
            file_command(
                "table.save",
                "Save the table…",
                lambda: self.dialogs.choose_new_file("Save the table", _TABLES, "xlsx", model.save_table),
                icon="table-arrow-right",
                tip="Write every subject's figures, as .xlsx or .csv",
                enabled=lambda: model.result is not None and not model.busy("table"),
            ),
            of_subject(
                "subject.next",
                "Next",
                lambda: model.step(1),
                shortcut="N",
                icon="chevron-down",
                tip="Go on to the next subject",
                enabled=lambda: model.neighbour(1) is not None,
            ),
            of_subject(
                "subject.previous",
                "Previous",
                lambda: model.step(-1),
                shortcut="Shift+N",
                icon="chevron-up",
                tip="Go back to the subject before",
                enabled=lambda: model.neighbour(-1) is not None,
            ),
            of_subject(
                "subject.accept",
                "Accept",
                lambda: model.decide("accepted"),
                shortcut="A",
                icon="check",
                tip="Accept the result on show, and go on. One that failed cannot be accepted",
                enabled=lambda: model.can_accept,
            ),
            of_subject(
                "subject.reject",
                "Reject",
                lambda: model.decide("rejected"),
                shortcut="R",
                icon="close",
                tip="Reject the result on show, and go on",
                enabled=lambda: model.can_decide,
            ),
            of_subject(
                "subject.undecide",
                "Take the decision back",
                lambda: model.decide(None),
                shortcut="Shift+R",
                icon="undo",
                enabled=lambda: model.can_decide and model.row is not None and model.row.review is not None,
            ),
            of_subject(
                "subject.open",
                "Open in its own task",
                self._open_subject,
                shortcut="O",
                icon="open-in-new",
                tip="Open this subject's result in Register, Label or Change, with all their views and their report",
                enabled=lambda: model.row is not None and model.row.has_result,
            ),
        ]

    def run_in_folder(self) -> None:
        """First it finds out what is to be done, and asks before finished work is done again."""

        def ask(worklist: Worklist) -> None:
            question = "\n".join(worklist.in_words()) + "\n\nThose results are replaced, and your decisions on them go."
            answers: dict[str, Callable[[], object]] = {
                "Another folder…": lambda: self.choose_folder(self.run),
                "Do them again": self.model.run,
                "Cancel": lambda: None,
            }
            self.dialogs.ask("Do finished subjects again", question, answers, risky="Do them again")

        self.model.check_inputs(ask)

    def _open_subject(self) -> None:
        batch, row = self.model.result, self.model.row
        assert batch and row
        if isinstance(plan := batch.plan, RegisterEach):
            self.services.navigator.open_registration(row.name, lambda: read_registration(plan, row))
        else:
            self.services.navigator.open_result(plan.task, row.folder)
