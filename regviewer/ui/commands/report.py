"""Writing a report."""

from regviewer.ui.commands.command import Command

COMMANDS: tuple[Command, ...] = ()
