"""The head and the atlas that ship with RegViewer. `resources/sample/NOTICE.md` gives the credit and terms."""

from functools import cache

from engine.io import read_volume
from engine.workflows.brain import BrainModel
from engine.workflows.label.atlas import Atlas
from regviewer.api.resources import resource, sample_paths


@cache
def brain_model() -> BrainModel:
    """Colin27, in the world of the shipped atlas."""
    return BrainModel(read_volume(resource("sample", "colin27_head.nii.gz")), read_volume(sample_paths().moving))


def shipped_atlas() -> Atlas:
    """The Colin27 brain with its 116 AAL regions."""
    paths = sample_paths()
    return Atlas("Colin27 AAL", paths.moving, paths.moving_labels)
