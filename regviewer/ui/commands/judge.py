"""Accepting or rejecting a result, and the history of runs."""

from regviewer.ui.commands.command import Command

COMMANDS: tuple[Command, ...] = ()
