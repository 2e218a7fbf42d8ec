"""Everything that a user can ask for, one file a topic. To add a topic, list its commands here."""

from regviewer.ui.commands import about, export, load, register, view
from regviewer.ui.commands.command import Command

# Menus, their items and the toolbar all keep this order.
COMMANDS: tuple[Command, ...] = (
    *load.COMMANDS,
    *export.COMMANDS,
    *register.COMMANDS,
    *view.COMMANDS,
    *about.COMMANDS,
)
