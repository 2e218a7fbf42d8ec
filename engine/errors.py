"""The exceptions that RegViewer raises on purpose."""


class InputError(ValueError):
    """A file, folder or setting cannot be used. The message names it and the cause, and is fit to show to a user."""


class Cancelled(Exception):
    """The caller's `cancel` event was set before the work finished."""
