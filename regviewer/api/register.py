"""Registering one pair of scans from Python."""

import threading
from collections.abc import Callable
from pathlib import Path

from engine.cohort import Subject
from engine.image import Volume
from engine.progress import Progress, Steps
from engine.quality.verdict import Assessment
from engine.registration.guidance import Guidance
from engine.registration.result import Registration
from engine.registration.settings import Settings
from engine.workflows.register import RegistrationRequest, run_registration
from engine.workflows.register.batch import RegisterEach, figures_of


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


def run_subject(plan: RegisterEach, subject: Subject, folder: Path, steps: Steps) -> Assessment:
    """Register one subject of a batch, and save it in `folder`. The assessment's figures are its row of the table."""
    run = run_registration(plan.request_for(subject), on_progress=steps, cancel=steps.cancel)
    steps.say("Judging and saving", 1)
    quality = run.save(folder).quality
    return Assessment(quality.findings, quality.worst_places, figures_of(quality, run.request.moving_labels))
