"""Checking and running a request, and then judging or saving what was found."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from engine.io.files import PathLike
from engine.progress import Progress
from engine.quality.assessment import assess
from engine.quality.verdict import Assessment
from engine.registration.result import Registration
from engine.registration.run import register
from engine.results.registration import save_result
from engine.results.run_record import RunRecord
from engine.workflows.register.request import RegistrationRequest


@dataclass(frozen=True, eq=False)
class RegistrationRun:
    """A registration, with the request that it answers."""

    request: RegistrationRequest
    registration: Registration

    def assess(self) -> Assessment:
        """The verdict on the registration, scored against the request's labels if both scans have them."""
        given = self.request
        labels = {"fixed_labels": given.fixed_labels, "moving_labels": given.moving_labels}
        return assess(self.registration, given.fixed, given.moving, **labels)

    def save(self, folder: PathLike) -> RunRecord:
        """Judge the registration while its result folder is written. The record that is returned has the verdict."""
        given = self.request
        return save_result(
            folder,
            self.registration,
            given.fixed,
            given.moving,
            fixed_labels=given.fixed_labels,
            moving_labels=given.moving_labels,
            fixed_tensors=given.fixed_tensors,
            moving_tensors=given.moving_tensors,
        )


def run_registration(
    request: RegistrationRequest,
    *,
    on_progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
    previews: bool = False,
) -> RegistrationRun:
    """Check the request, and find the map from its fixed scan's points to its moving scan's, in RAS+ millimetres.

    `on_progress` is called on this thread, and with `previews` it gets the map so far now and then. Bad input raises
    `InputError`, and a run that would not fit in memory `TooLarge`. Once `cancel` is set, `Cancelled` is raised.
    """
    request = request.resolved()
    request.check()
    found = register(
        request.fixed,
        request.moving,
        request.settings,
        guidance=request.guidance,
        on_progress=on_progress,
        cancel=cancel,
        previews=previews,
    )
    return RegistrationRun(request, found)
