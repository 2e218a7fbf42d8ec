"""Change between visits, with the shipped head and atlas to find the brain and its regions."""

import threading
from collections.abc import Callable, Sequence

from engine.image import LabelMap, Volume
from engine.progress import Progress
from engine.workflows.change.result import Change, Visit
from engine.workflows.change.run import Reference, measure
from engine.workflows.change.settings import ChangeSettings
from regviewer.api.shipped import brain_model, shipped_atlas


def measure_change(
    visits: Sequence[Visit],
    *,
    settings: ChangeSettings | None = None,
    mask: Volume | None = None,
    labels: LabelMap | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
) -> Change:
    """How the volume of the brain and its regions changed from the first visit to each later one.

    `mask`, with values in 0..1, and `labels` belong to the first visit. Without them, they are made.
    """
    reference = Reference(brain_model(), shipped_atlas().read_labels)
    settings = settings or ChangeSettings()
    return measure(visits, settings, reference, mask=mask, labels=labels, on_progress=on_progress, cancel=cancel)
