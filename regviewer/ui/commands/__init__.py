"""Everything that a user can ask for, one file a topic. To add a topic, list its commands here."""

from regviewer.ui.commands import (
    about,
    channels,
    exchange,
    export,
    fix,
    judge,
    layout,
    load,
    project,
    register,
    report,
    view,
)
from regviewer.ui.commands.command import Command

# Menus, their items and the toolbar all keep this order.
COMMANDS: tuple[Command, ...] = (
    *project.COMMANDS,
    *load.COMMANDS,
    *exchange.IMPORT_COMMANDS,
    *export.COMMANDS,
    *exchange.EXPORT_COMMANDS,
    *report.COMMANDS,
    *fix.COMMANDS,
    *register.COMMANDS,
    *project.PRESET_COMMANDS,
    *channels.COMMANDS,
    *judge.COMMANDS,
    *view.COMMANDS,
    *layout.COMMANDS,
    *about.COMMANDS,
)
