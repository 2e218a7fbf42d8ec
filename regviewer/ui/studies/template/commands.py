"""The Template task's own commands."""

from pathlib import Path
from typing import TYPE_CHECKING

from engine.progress import Steps
from regviewer.api.template import read_template_settings, template_atlas
from regviewer.model.jobs import Control, Job
from regviewer.ui.studies.parts import Command

if TYPE_CHECKING:
    from regviewer.ui.studies.template.study import TemplateStudy


def template_commands(study: "TemplateStudy") -> list[Command]:
    def is_atlas(_: object) -> bool:
        template = study.result.template if study.result else None
        return bool(template and template.labels and template.assessment.verdict != "failed")

    return [
        Command(
            "template.folder",
            "Choose the folder…",
            lambda _: study.choose_folder(),
            menu=study.verb,
            icon="folder-outline",
            tip="Choose the folder that the template is built in. A stopped run goes on from what it left there",
            enabled=lambda _: not study.busy("run"),
        ),
        Command(
            "template.settings",
            "Settings…",
            lambda _: study.dialogs.choose_file("Open settings", "Settings (*.json)", lambda at: _load(study, at)),
            menu=study.verb,
            icon="tune",
            tip="Take rounds, metrics and channel weights from a settings file, or from a template's run.json",
            enabled=lambda _: not study.busy("run"),
        ),
        Command(
            "template.atlas",
            "Use as an atlas…",
            lambda _: _add_as_atlas(study),
            menu=study.verb,
            icon="bookshelf",
            tip="Add the labelled template to a library of atlases, for the Label task",
            enabled=lambda context: is_atlas(context) and not study.busy("run", "atlas"),
        ),
    ]


def _load(study: "TemplateStudy", path: Path) -> None:
    job = Job(
        "read the settings",
        f"Reading {path.name}…",
        lambda _: read_template_settings(path),
        lambda settings: study.choices.update(settings=settings),
    )
    study.jobs.start("settings", job)


def _add_as_atlas(study: "TemplateStudy") -> None:
    assert study.result
    folder = study.result.template.folder

    def start(library: str) -> None:
        def add(control: Control) -> None:
            from regviewer.api.label import atlas_libraries

            atlas_libraries().add(library, [template_atlas(folder)], Steps(control.report, control.cancel))

        def done(_: None) -> None:
            text = f"The template is in the library {library.strip()}. Choose that under Atlases, in the Label task."
            study.dialogs.inform("Atlas", text)

        study.jobs.start("atlas", Job("add the atlas", "Adding the atlas…", add, done, writes=True))

    study.dialogs.ask_text("Use as an atlas", "The library to add it to, new or not:", start, folder.resolve().name)
