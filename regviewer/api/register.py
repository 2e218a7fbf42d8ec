"""Registering one pair of scans from Python."""

import threading
from collections.abc import Callable

from engine.image import Volume
from engine.progress import Progress
from engine.registration.guidance import Guidance
from engine.registration.result import Registration
from engine.registration.settings import Settings
from engine.workflows.register import RegistrationRequest, run_registration


def register(
    fixed: Volume,
    moving: Volume,
    settings: Settings,
    *,
    guidance: Guidance | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
    previews: bool = False,
) -> Registration:
    """Find the map from the fixed scan's points to the moving scan's, in RAS+ millimetres.

    The settings are used as they are given, and the scans may be of different patients.
    `on_progress` is called on this thread, and with `previews` it gets the map so far now and then.
    Once `cancel` is set, `Cancelled` is raised at the next iteration.
    """
    request = RegistrationRequest(fixed, moving, settings, guidance=guidance or Guidance())
    return run_registration(request, on_progress=on_progress, cancel=cancel, previews=previews).registration
