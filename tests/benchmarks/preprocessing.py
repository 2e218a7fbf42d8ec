"""What each preprocessing switch does to Dice and time: python tests/benchmarks/preprocessing.py [brains|heads]."""

import sys
import time
from statistics import fmean

from running import PAIRS, files, print_head, print_row

from engine.io import read_labels, read_volume
from engine.measure.overlap import shared_dice
from engine.registration.run import register
from engine.transforms import resample
from regviewer.api.methods import with_method
from regviewer.api.presets import preset

SWITCHES = ({}, {"winsorise": False}, {"match_histograms": True}, {"correct_bias": True}, {"tissue_classes": True})
RUNS = [("syn", switches) for switches in SWITCHES]
DEMONS = [("demons", switches) for switches in ({"match_histograms": False}, {}, {"correct_bias": True})]


def measured(group, pair, settings):
    """Mean Dice, and seconds of CPU."""
    fixed, moving = map(read_volume, files(group, pair, "t1"))
    wanted, given = map(read_labels, files(group, pair, "labels"))
    started = time.process_time()
    result = register(fixed, moving, settings)
    seconds = time.process_time() - started
    carried = resample(given, result.moving_from_fixed, onto=wanted.grid)
    return fmean(shared_dice(wanted, carried, given).values()), seconds


def main(group="brains"):
    pairs, runs = (PAIRS[group][1:2], RUNS) if group == "brains" else (PAIRS[group], RUNS + DEMONS)
    print_head("Method", "Switches", "Dice", "CPU seconds")
    for method, switches in runs:
        settings = with_method(preset(), method)
        settings = settings.model_copy(update={"preprocessing": settings.preprocessing.model_copy(update=switches)})
        scores, seconds = zip(*(measured(group, pair, settings) for pair in pairs), strict=True)
        print_row(method, switches, f"{fmean(scores):.3f}", f"{fmean(seconds):.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
