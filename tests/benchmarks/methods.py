"""Every method with its own settings: overlap, smoothness and time. Run nothing else meanwhile.

python -m tests.benchmarks.methods [--group heads|brains]
"""

import argparse
import sys
import tempfile
from pathlib import Path
from statistics import fmean

from engine.declarations import MODELS
from tests.benchmarks.running import PAIRS, files, print_head, print_row, run_ours, score


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--group", choices=PAIRS, default="heads")
    group = parser.parse_args().group
    rows = {name: [] for name in MODELS if name != "rigid"}
    with tempfile.TemporaryDirectory() as scratch:
        for name in rows:  # Compiles the kernels.
            run_ours(*files("heads", PAIRS["heads"][0], "t1"), Path(scratch, name), "--method", name)
        for pair in PAIRS[group]:
            for name, done in rows.items():
                cost = run_ours(*files(group, pair, "t1"), Path(scratch, name), "--method", name)
                done.append(cost | score(Path(scratch, name), group, pair))

    def mean(name, key):
        return fmean(row.get(key, 0) for row in rows[name])

    print_head(
        "Method", "Dice", "Least gain over affine", "SD of log Jacobian", "Most folded %", "Seconds", "Over `syn`"
    )
    missed = False
    for name, done in rows.items():
        gain = min(own["dice"] - affine["dice"] for own, affine in zip(done, rows["affine"], strict=True))
        folded, ratio = (
            max(row.get("folded_percent", 0) for row in done),
            mean(name, "seconds") / mean("syn", "seconds"),
        )
        figures = f"{mean(name, 'dice'):.3f}", f"{gain:.3f}", f"{mean(name, 'sd_log_jacobian'):.3f}", f"{folded:.4f}"
        print_row(f"`{name}`", *figures, f"{mean(name, 'seconds'):.1f}", f"{ratio:.1f}")
        if name != "affine":
            missed |= gain < 0.05 or ratio > (8 if name == "geodesic-syn" else 3)
            missed |= folded > 0 and not MODELS[name].can_fold
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
