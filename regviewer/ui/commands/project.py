"""Opening and saving projects, and saving presets."""

from engine.errors import InputError
from regviewer.api.presets import save_preset, user_preset_like
from regviewer.ui.commands.command import Command
from regviewer.ui.context import Context
from regviewer.ui.project.keeper import PROJECT_FILES


def _can_save(context: Context) -> bool:
    return context.scene.reference is not None and not context.busy("save", "load")


def _save_preset(context: Context) -> None:
    settings = context.workspace.settings

    def save(name: str) -> None:
        try:
            save_preset(name, settings)
        except InputError as error:
            context.dialogs.error("Could not save the preset", str(error))
        context.workspace.notify("presets")

    def named(name: str) -> None:
        if taken := user_preset_like(name):
            context.dialogs.confirm(f"You have a preset named “{taken}”. Replace it?", "Replace", lambda: save(name))
        else:
            save(name)

    context.dialogs.ask_text("Save as preset", "A name for the current settings:", named)


COMMANDS = (
    Command(
        "project.new",
        "New project",
        lambda context: context.keeper.new(),
        menu="File",
        shortcut="Ctrl+N",
        icon="file-outline",
        tip="Start again from an empty window",
    ),
    Command(
        "project.open",
        "Open project…",
        lambda context: context.dialogs.choose_file("Open project", PROJECT_FILES, context.open_project),
        menu="File",
        shortcut="Ctrl+Shift+O",
        icon="folder-open-outline",
        tip="Go on with saved work",
    ),
    Command(
        "project.save",
        "Save project",
        lambda context: context.keeper.save(),
        menu="File",
        shortcut="Ctrl+S",
        icon="content-save-outline",
        tip="Keep the results, edits, settings and views in one file",
        enabled=_can_save,
    ),
    Command(
        "project.save_as",
        "Save project as…",
        lambda context: context.keeper.save_as(),
        menu="File",
        shortcut="Ctrl+Shift+S",
        tip="Save the project under another name",
        enabled=_can_save,
    ),
)

PRESET_COMMANDS = (
    Command(
        "settings.save_preset",
        "Save as preset…",
        _save_preset,
        menu="Registration",
        tip="List the current settings among the presets, under a name of your own",
    ),
)
