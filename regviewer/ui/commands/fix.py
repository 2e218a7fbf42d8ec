"""Guiding a run, correcting labels, and undoing either."""

from regviewer.ui.commands.command import Command

COMMANDS: tuple[Command, ...] = ()
