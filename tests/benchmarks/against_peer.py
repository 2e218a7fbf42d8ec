"""Accuracy, smoothness, time and memory beside greedy-lean, in one run. Run nothing else meanwhile.

python -m tests.benchmarks.against_peer [--presets default fast] [--groups brains heads]
"""

import argparse
import sys
import tempfile
from pathlib import Path
from statistics import fmean

from tests.benchmarks.running import PAIRS, files, print_head, print_row, run_ours, run_peer, score

PEER = "greedy-lean"
COLUMNS = {
    "seconds": ("Seconds", ".1f"),
    "peak_mb": ("MB", ".0f"),
    "dice": ("Dice", ".4f"),
    "sd_log_jacobian": ("SD of log Jacobian", ".3f"),
    "folded_percent": ("Folded %", ".4f"),
    "round_trip_mean_mm": ("Round trip, mean mm", ".3f"),
    "round_trip_p99_mm": ("p99 mm", ".3f"),
}


def measure(group, presets, scratch):
    rows = {tool: [] for tool in (PEER, *presets)}
    for pair in PAIRS[group]:
        for tool, done in rows.items():
            scans, folder = files(group, pair, "t1"), scratch / tool
            cost = run_peer(tool, *scans, folder) if tool == PEER else run_ours(*scans, folder, "--preset", tool)
            done.append(cost | score(folder, group, pair))
            show("←".join(pair), tool, done[-1])
    for tool, done in rows.items():
        show(f"**{group}, mean**", tool, {key: mean(done, key) for key in done[0]})
    return rows


def show(title, tool, row):
    print_row(title, tool, *(format(row[key], style) if key in row else "" for key, (_, style) in COLUMNS.items()))


def mean(rows, key):
    return fmean(row[key] for row in rows)


def worst(rows, key):
    return max(row[key] for row in rows)


def targets(group, ours, peer):
    """The default preset's: what is asked, the figure, and the least and the most that it may be."""
    yield "mean Dice above the peer's", mean(ours, "dice") - mean(peer, "dice"), 0.010 * (group == "brains"), None
    yield "folded %, worst pair", worst(ours, "folded_percent"), None, 0
    if group == "brains":
        roughness = max(a["sd_log_jacobian"] / b["sd_log_jacobian"] for a, b in zip(ours, peer, strict=True))
        yield "SD of log Jacobian over the peer's, worst pair", roughness, None, 1.15
        yield "round trip in mm, mean, worst pair", worst(ours, "round_trip_mean_mm"), None, 0.1
        yield "round trip in mm, p99, worst pair", worst(ours, "round_trip_p99_mm"), None, 0.5
        yield "time over the peer's", mean(ours, "seconds") / mean(peer, "seconds"), None, 1 / 3
        yield "peak MB, worst pair", worst(ours, "peak_mb"), None, 1200


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--presets", nargs="+", default=["default"])
    parser.add_argument("--groups", nargs="+", choices=PAIRS, default=list(PAIRS))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for preset in options.presets:  # Compiles the kernels.
            run_ours(*files("heads", PAIRS["heads"][0], "t1"), Path(scratch, preset), "--preset", preset)
        print_head("Fixed←moving", "Tool or preset", *(title for title, _ in COLUMNS.values()))
        results = {group: measure(group, options.presets, Path(scratch)) for group in options.groups}
    missed = False
    if "default" in options.presets:
        print()
        print_head("Pairs", "Figure", "Measured", "Target", "Met")
        for group, rows in results.items():
            for title, figure, least, most in targets(group, rows["default"], rows[PEER]):
                met = figure >= least if most is None else figure <= most
                target = f"≥ {least:.4g}" if most is None else f"≤ {most:.4g}"
                print_row(group, title, f"{figure:.4g}", target, "yes" if met else "NO")
                missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
