"""What the Template task is asked to do, and what is on show."""

from dataclasses import dataclass, field
from pathlib import Path

from engine.workflows.template.settings import TemplateSettings
from regviewer.api.template import template_settings
from regviewer.model.observable import Observable
from regviewer.model.template.built import LINEAR, Other


@dataclass(eq=False)
class Choices(Observable):
    """`folder` is where the next template is built."""

    settings: TemplateSettings = field(default_factory=template_settings)
    folder: Path | None = None


@dataclass(eq=False)
class Looking(Observable):
    """The template is compared with the `aligned` scan of `subject`, or else with its `other` of that name."""

    other: str = LINEAR
    subject: str = ""
    aligned: Other | None = None
