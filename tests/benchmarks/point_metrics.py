"""Dice and time of the label and point-set metrics on the whole-head pairs.

python -m tests.benchmarks.point_metrics [PAIRS]
"""

import sys
import time
from pathlib import Path

import numpy as np

from engine.io import read_labels, read_volume
from engine.measure.overlap import shared_dice
from engine.registration.guidance import Guidance
from engine.registration.run import register
from engine.registration.settings import Settings, Term
from engine.transforms import resample
from regviewer.presets import preset

HEADS = Path(__file__).resolve().parents[3] / "shared" / "data" / "heads"
PAIRS = (("ixi012", "ixi013"), ("ixi014", "ixi015"), ("ixi033", "ixi034"))
METRICS = ("cc", "labels", "pse", "jhct", "cc+labels", "cc+pse", "cc+jhct")


def rows(names, metrics=METRICS):
    """After `affine`, SyN by each metric: mean Dice, the share of voxels that fold, and seconds of processor time."""
    scans = [read_volume(HEADS / f"{name}_t1.nii.gz") for name in names]
    fixed, moving = (read_labels(HEADS / f"{name}_labels.nii.gz") for name in names)

    def run(settings, guidance):
        began = time.process_time()
        found = register(*scans, settings, guidance=guidance)
        seconds = time.process_time() - began
        scores = shared_dice(fixed, resample(moving, found.moving_from_fixed, onto=fixed.grid), moving)
        return found, np.mean(list(scores.values())), seconds

    start, dice, seconds = run(preset("affine"), None)
    yield "affine", dice, 0, seconds
    for metric in metrics:
        terms = tuple(Term(metric=name) for name in metric.split("+"))
        settings = Settings(stages=(preset().stages[-1].model_copy(update={"terms": terms}),))
        found, dice, seconds = run(settings, Guidance(start=start.affine, labels=(fixed, moving)))
        yield metric, dice, np.mean(found.jacobian(include_affine=False).data <= 0), seconds


if __name__ == "__main__":
    for pair in PAIRS[: int(sys.argv[1]) if sys.argv[1:] else None]:
        for metric, dice, folded, seconds in rows(pair):
            print(f"{' < '.join(pair)}  {metric:10} Dice {dice:.3f}  folded {folded:.4%}  {seconds:.1f} s", flush=True)
