"""What the Batch task is asked to do."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from engine.workflows.batch.plan import ChangeEach, LabelEach, Plan, RegisterEach, TaskName
from engine.workflows.label.settings import LabelSettings
from regviewer.api.presets import preset
from regviewer.model.observable import Observable

TASK_TITLES: dict[TaskName, str] = {
    "register": "Register to a fixed scan",
    "label": "Label the regions",
    "change": "Measure change between visits",
}


@dataclass(eq=False)
class Choices(Observable):
    """Each task keeps a whole plan, so that a reopened batch resumes with the very settings that it had.

    A `library` takes the place of the plan's own atlases. `keep` names further columns of the table.
    """

    task: TaskName = "label"
    register: RegisterEach = field(default_factory=lambda: RegisterEach(settings=preset()))
    label: LabelEach = field(default_factory=lambda: LabelEach(settings=LabelSettings(registration=preset())))
    change: ChangeEach = field(default_factory=ChangeEach)
    libraries: Mapping[str, list[str]] = field(default_factory=dict)
    library: str = ""
    keep: tuple[str, ...] = ()
    folder: Path | None = None

    @property
    def plan(self) -> Plan:
        plan: Plan = getattr(self, self.task)
        return plan

    def amend(self, **values: object) -> None:
        """Of the plan of the chosen task."""
        self.update(**{self.task: self.plan.model_copy(update=values)})

    def amend_settings(self, **values: object) -> None:
        self.amend(settings=self.plan.settings.model_copy(update=values))
