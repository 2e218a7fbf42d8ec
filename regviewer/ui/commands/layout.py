"""How the views are laid out, and how the window looks."""

from regviewer.ui.commands.command import Command

COMMANDS: tuple[Command, ...] = ()
