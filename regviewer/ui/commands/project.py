"""Opening and saving projects."""

from regviewer.ui.commands.command import Command

COMMANDS: tuple[Command, ...] = ()
