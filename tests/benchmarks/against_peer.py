"""Accuracy, smoothness, time and memory beside greedy-lean, in one run. Run nothing else meanwhile.

python -m tests.benchmarks.against_peer [--presets default fast] [--groups brains heads] [--plot FILE] [--each-pair]
"""

import argparse
import shutil
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from engine.results.registration import AFFINE
from tests.benchmarks.running import PAIRS, files, print_head, print_row, run_ours, run_peer, score

PEER, PEERS_AFFINE = "greedy-lean", "greedy-lean's affine"
COLUMNS = {
    "seconds": ("Seconds", ".1f"),
    "peak_mb": ("MB", ".0f"),
    "dice": ("Dice", ".4f"),
    "sd_log_jacobian": ("SD of log Jacobian", ".3f"),
    "folded_percent": ("Folded %", ".4f"),
    "round_trip_mean_mm": ("Round trip, mean mm", ".3f"),
    "round_trip_p99_mm": ("p99 mm", ".3f"),
}


@dataclass(frozen=True)
class Target:
    speed: float
    mb: float
    dice: float | None = None
    roughness: float | None = None


TARGETS = {
    "rigid": Target(25, 400),
    "affine": Target(25, 400, 0),
    "fast": Target(15, 500, -0.015, 1.15),
    "default": Target(7, 700, 0.015, 1.15),
    "accurate": Target(2, 1500, 0.030, 1.25),
}


def measure(group, presets, scratch, each_pair):
    rows = {tool: [] for tool in (PEER, *[PEERS_AFFINE] * ("affine" in presets), *presets)}
    for pair in PAIRS[group]:
        for tool, done in rows.items():
            scans, folder, cost = files(group, pair, "t1"), scratch / tool, {}
            if tool == PEERS_AFFINE:
                folder.mkdir(exist_ok=True)
                shutil.copy(scratch / PEER / AFFINE, folder)
            else:
                cost = run_peer(tool, *scans, folder) if tool == PEER else run_ours(*scans, folder, "--preset", tool)
            done.append(cost | score(folder, group, pair))
            if each_pair:
                show("←".join(pair), tool, done[-1])
    for tool, done in rows.items():
        show(group, tool, {key: mean(done, key) for key in COLUMNS if key in done[0]})
    return rows


def show(title, tool, row):
    print_row(title, tool, *(format(row[key], style) if key in row else "" for key, (_, style) in COLUMNS.items()))


def mean(rows, key):
    return fmean(row[key] for row in rows)


def worst(rows, key):
    return max(row[key] for row in rows)


def targets(group, preset, rows):
    """What is asked, the figure, and the least and the most that it may be."""
    target, ours, peer = TARGETS[preset], rows[preset], rows[PEER]
    if target.dice is not None:
        rival = rows[PEERS_AFFINE] if preset == "affine" else peer
        yield "Dice above the peer's", mean(ours, "dice") - mean(rival, "dice"), target.dice, None
    if target.roughness:
        yield "folded %, worst pair", worst(ours, "folded_percent"), None, 0
    if group != "brains":
        return
    yield "times as fast", mean(peer, "seconds") / mean(ours, "seconds"), target.speed, None
    yield "peak MB, worst pair", worst(ours, "peak_mb"), None, target.mb
    if target.roughness:
        roughness = max(a["sd_log_jacobian"] / b["sd_log_jacobian"] for a, b in zip(ours, peer, strict=True))
        yield "SD of log Jacobian over the peer's, worst pair", roughness, None, target.roughness
        yield "round trip in mm, mean, worst pair", worst(ours, "round_trip_mean_mm"), None, 0.1
    if preset == "default":
        yield "round trip in mm, p99, worst pair", worst(ours, "round_trip_p99_mm"), None, 0.5


def plot(rows, path):
    from matplotlib.figure import Figure

    axes = Figure((6.4, 3.6), layout="constrained").subplots()
    warps = {tool: done for tool, done in rows.items() if "sd_log_jacobian" in done[0]}
    places = {tool: (mean(done, "seconds"), mean(done, "dice")) for tool, done in warps.items()}
    axes.plot(*zip(*(place for tool, place in places.items() if tool != PEER), strict=True), "o-", label="RegViewer")
    axes.plot(*places[PEER], "s", label="greedy")
    for tool, place in places.items():
        axes.annotate(tool, place, xytext=(6, -12), textcoords="offset points")
    axes.set(xscale="log", xlabel="Seconds, from files to files", ylabel="Mean Dice")
    axes.set_xticks(ticks := [2, 5, 10, 20, 50, 100], map(str, ticks))
    axes.margins(y=0.15)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    axes.figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--presets", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--groups", nargs="+", choices=PAIRS, default=list(PAIRS))
    parser.add_argument("--plot", type=Path, help="a PNG of Dice against time, on the brains")
    parser.add_argument("--each-pair", action="store_true")
    given = parser.parse_args()
    presets = {"brains": given.presets, "heads": [name for name in given.presets if name == "default"]}
    with tempfile.TemporaryDirectory() as scratch:
        for preset in given.presets:  # Compiles the kernels.
            run_ours(*files("heads", PAIRS["heads"][0], "t1"), Path(scratch, preset), "--preset", preset)
        print_head("Pairs", "Tool or preset", *(title for title, _ in COLUMNS.values()))
        results = {group: measure(group, presets[group], Path(scratch), given.each_pair) for group in given.groups}
    print()
    print_head("Pairs", "Preset", "Figure", "Measured", "Target", "Met")
    missed = False
    for group, rows in results.items():
        for preset in presets[group]:
            for title, figure, least, most in targets(group, preset, rows):
                met = figure >= least if most is None else figure <= most
                target = f"≥ {least:.4g}" if most is None else f"≤ {most:.4g}"
                print_row(group, preset, title, f"{figure:.3g}", target, "yes" if met else "NO")
                missed |= not met
    if given.plot:
        plot(results["brains"], given.plot)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
