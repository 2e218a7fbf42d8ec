"""Which preset suits two scans."""

from dataclasses import dataclass

from engine.image import Volume
from engine.image.background import finite_sample, looks_like_ct


@dataclass(frozen=True)
class Suggestion:
    """A preset's `name`, and one sentence on why."""

    name: str
    reason: str


def suggest_preset(fixed: Volume, moving: Volume) -> Suggestion:
    """From the scans alone. It takes a second or two, so call it off the window's thread."""
    if looks_like_ct(finite_sample(fixed.data)) != looks_like_ct(finite_sample(moving.data)):
        return Suggestion("multimodal", "One scan is a CT and the other is not.")
    return Suggestion("default", "Nothing in the scans calls for another preset.")
