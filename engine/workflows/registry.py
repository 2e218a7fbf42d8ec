"""The one list of workflows, which the command line, batches, reports and the window read.

It imports none of them, so reading it costs nothing. Each front finds its own part of a workflow by `Workflow.module`:
the command in `cli/MODULE.py`, for example.
"""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Workflow:
    """`name` is its command, and the `kind` in the `run.json` of its results. `title` and `summary` are for users.

    `in_window` says whether it has a page of its own in the window. `batch_plan` names, as "module:Class", the
    `engine.workflows.batch.settings.Plan` by which a batch does it to each subject, if a batch can.
    """

    name: str
    title: str
    summary: str
    in_window: bool = True
    batch_plan: str | None = None

    @property
    def module(self) -> str:
        """The name of its package in `engine.workflows`, and of its module in each front."""
        return self.name.replace("-", "_")


# In the order in which the fronts show them.
WORKFLOWS: dict[str, Workflow] = {
    each.name: each
    for each in (
        Workflow(
            "register",
            "Register",
            "Align one scan to another",
            batch_plan="engine.workflows.register.batch:RegisterEach",
        ),
        Workflow(
            "label",
            "Label",
            "Name the regions of a brain, and measure them",
            batch_plan="engine.workflows.label.batch:LabelEach",
        ),
        Workflow(
            "change",
            "Change",
            "Measure change between visits",
            batch_plan="engine.workflows.change.batch:ChangeEach",
        ),
        Workflow("batch", "Batch", "Work through many subjects, and review them"),
        Workflow("template", "Template", "Build a cohort's average anatomy"),
        Workflow("cross-validate", "Cross-validate", "Test a template on subjects that it lacks", in_window=False),
        Workflow("evaluate", "Evaluate", "Score and compare methods"),
        Workflow("compare", "Compare", "Find where two groups differ"),
    )
}


def workflow_of(folder: Path) -> Workflow | None:
    """The workflow whose result lies in `folder`; None if none does, or one that this RegViewer does not know.

    Raises `InputError` if the folder's `run.json` cannot be read.
    """
    from engine.results.folder import kind_of

    return WORKFLOWS.get(kind_of(folder) or "")
