"""Finding the brain in a scan."""

import threading
from collections.abc import Callable

import numpy as np

from engine.image import LabelMap, Volume
from engine.preprocess.intensity import normalised
from engine.preprocess.tissues import tissue_region
from engine.registration.progress import Progress
from engine.registration.pyramid import shrunk
from engine.registration.run import register
from engine.registration.settings import Level, Settings, Stage, Term
from engine.studies.brain.model import BrainModel
from engine.studies.brain.result import Brain
from engine.studies.brain.stripped import is_stripped
from engine.transforms import resample

_COARSE = (Level(shrink=2, smoothing=0.8, iterations=40),)
_MI = (Term(metric="mi"),)
_SETTINGS = Settings(
    stages=(Stage(model="affine", terms=_MI, schedule=_COARSE), Stage(model="syn", schedule=_COARSE)),
)


def extract_brain(
    scan: Volume,
    model: BrainModel,
    *,
    on_progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
) -> Brain:
    stripped, small = is_stripped(scan), shrunk(normalised(scan), 2, 0)
    fixed = model.small_brain if stripped else model.head
    placed = register(fixed, small, _SETTINGS, on_progress=on_progress, cancel=cancel).fixed_from_moving
    inside = tissue_region(scan) if stripped else resample(model.height_mm, placed, onto=scan.grid, fill=99).data < 2
    return Brain(LabelMap(inside.astype(np.int32), scan.grid), stripped, placed, (), {})
