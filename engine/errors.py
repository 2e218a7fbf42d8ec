"""The exceptions that RegViewer raises on purpose."""

from functools import cached_property


class InputError(ValueError):
    """A file, folder or setting cannot be used. The message names it and the cause, and is fit to show to a user.

    A terminal shows its `summary`, and under that its `lines`, such as faults or choices.
    """

    lines: tuple[str, ...] = ()

    @cached_property
    def summary(self) -> str:
        return str(self)


class Cancelled(Exception):
    """The caller's `cancel` event was set before the work finished."""
