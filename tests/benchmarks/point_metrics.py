"""Dice and time of the label and point-set metrics on the whole-head pairs, and what one wrong landmark does.

python -m tests.benchmarks.point_metrics [PAIRS]
"""

import sys
import time
from pathlib import Path

import numpy as np

from engine.image import Landmarks, Volume
from engine.io import read_labels, read_volume
from engine.measure.overlap import shared_dice
from engine.registration.guidance import Guidance
from engine.registration.run import register
from engine.registration.settings import Settings, Term
from engine.transforms import Affine, resample
from regviewer.api.presets import preset
from tests.truth import distances, sampled, waves, world_points

HEADS = Path(__file__).resolve().parents[3] / "shared" / "data" / "heads"
PAIRS = (("ixi012", "ixi013"), ("ixi014", "ixi015"), ("ixi033", "ixi034"))
METRICS = ("cc", "labels", "pse", "jhct", "cc+labels", "cc+pse", "cc+jhct")


def syn_by(*terms):
    return Settings(stages=(preset().stages[-1].model_copy(update={"terms": terms}),))


def rows(names):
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
    for metric in METRICS:
        settings = syn_by(*(Term(metric=name) for name in metric.split("+")))
        found, dice, seconds = run(settings, Guidance(start=start.affine, labels=(fixed, moving)))
        yield metric, dice, np.mean(found.jacobian(include_affine=False).data <= 0), seconds


def landmark_rows():
    """Five pairs beside CC on a known warp, the first 6 mm wrong. In millimetres: its gap, the largest of the
    others', and the warp's mean error within 20 mm of it and in the rest of the brain.
    """
    moving, labels = read_volume(HEADS / "ixi012_t1.nii.gz"), read_labels(HEADS / "ixi012_labels.nii.gz")
    world = world_points(moving.grid)
    fixed, brain = Volume(sampled(moving, waves(world, 6, 100)), moving.grid), world[labels.data > 0][::50]
    marks = brain[np.random.default_rng(0).choice(len(brain), 5)]
    partners, near = waves(marks, 6, 100), distances(brain, marks[0]) < 20
    partners[0, 0] += 6
    guidance = Guidance(start=Affine.identity(), landmarks=Landmarks(marks, partners))
    for weight in (0, 0.1, 1, 10):
        found = register(fixed, moving, syn_by(Term(), Term(metric="landmarks", weight=weight)), guidance=guidance)
        gaps = distances(found.moving_from_fixed.map_points(marks), partners)
        errors = distances(found.moving_from_fixed.map_points(brain), waves(brain, 6, 100))
        yield weight, gaps[0], gaps[1:].max(), errors[near].mean(), errors[~near].mean()


if __name__ == "__main__":
    for row in landmark_rows():
        print("weight {:<4} wrong pair {:.1f}  other pairs {:.2f}  near {:.2f}  far {:.2f} mm".format(*row))
    for pair in PAIRS[: int(sys.argv[1]) if sys.argv[1:] else None]:
        for metric, dice, folded, seconds in rows(pair):
            print(f"{' < '.join(pair)}  {metric:10} Dice {dice:.3f}  folded {folded:.4%}  {seconds:.1f} s", flush=True)
