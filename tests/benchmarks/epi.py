"""The `epi` preset on planted distortions and on a real pair, beside its rigid stage and a warp by MI.

python -m tests.benchmarks.epi [--plot FILE.png]
"""

import argparse
import sys
from functools import cache

import numpy as np
from matplotlib.figure import Figure

from engine.io import read_volume
from engine.quality.assessment import assess
from engine.registration.guidance import Guidance
from engine.registration.run import register
from engine.registration.settings_file import settings_from
from regviewer.api.presets import preset
from regviewer.cli.overrides import with_deformation
from tests.benchmarks.running import DATA, print_head, print_row
from tests.epi_phantoms import WARP_BY_MI, frontal_gap_mm, planted_epi, with_scalp
from tests.truth import carry, distances, sampled, world_points

# The patient, the peak shift in mm, and what sets the case apart.
CASES = (
    ("ms07", 0, ()),
    ("ms07", 10, ()),
    ("ms07", -10, ("dropout",)),
    ("ms07", 10, ("dropout", "whole head")),
    ("ms19", 0, ("dropout",)),
    ("ms19", 0, ("dropout", "whole head", "EPI fixed")),
    ("ms19", 10, ("dropout",)),
    ("ms19", 10, ("dropout", "EPI fixed")),
    ("ms19", -10, ("whole head",)),
    ("ms19", -10, ("dropout", "whole head", "EPI fixed")),
    ("ms19", 10, ("dropout", "left-right", "2 mm")),
    ("ms19", 10, ("dropout", "4 mm")),
    ("ms19", 10, ("1.25 mm",)),
    ("ms19", -20, ("dropout",)),
)
METHODS = ("Rigid", "SyN by `mi`", "`epi`")


@cache
def scan(name):
    return read_volume(DATA / f"multimodal/{name}.nii.gz")


def run(t1, epi, *, epi_is_fixed, along="anterior-posterior"):
    """For each of the methods, the map from the T1 to the EPI. Then the results of both warps, and their scans."""
    scans = (epi, t1) if epi_is_fixed else (t1, epi)
    ours = register(*scans, with_deformation(preset("epi"), along=along))
    by_mi = settings_from({"stages": [WARP_BY_MI | {"along": along}]})
    rival = register(*scans, by_mi, guidance=Guidance(start=ours.affine))
    maps = ours.affine, rival.moving_from_fixed, ours.moving_from_fixed
    return [each.inverse if epi_is_fixed else each for each in maps], (rival, ours), scans


def planted():
    """Whether a distortion was not lessened by a third, or one of over 2 mm was made up."""
    print_head("Patient", "Peak, mm", "Case", *METHODS, "Verdict on `epi`")
    missed = False
    for who, peak_mm, traits in CASES:
        truth = planted_epi(
            scan(f"{who}/T2"),
            peak_mm,
            dropout="dropout" in traits,
            axis=0 if "left-right" in traits else 1,
            voxel_mm=next(((float(each[:-3]),) * 3 for each in traits if each.endswith(" mm")), (3, 3, 3.6)),
        )
        t1 = with_scalp(scan(f"{who}/T1")) if "whole head" in traits else scan(f"{who}/T1")
        along = "left-right" if "left-right" in traits else "anterior-posterior"
        maps, (_, ours), scans = run(t1, truth.scan, epi_is_fixed="EPI fixed" in traits, along=along)
        errors = [truth.errors(each) for each in maps]
        cells = [f"{each.mean():.1f} / {each[truth.is_near].mean():.1f} / {each.max():.0f}" for each in errors]
        judged = assess(ours, *scans)
        print_row(who, peak_mm, ", ".join(traits) or "plain", *cells, " ".join((judged.verdict, *judged.doubts)))
        missed |= errors[2][truth.is_near].mean() > (2 / 3 * errors[0][truth.is_near].mean() if peak_mm else 2)
    return missed


def real(plot):
    """Whether the preset moved brain by over 10 mm."""
    t1, epi = scan("epi/highres"), scan("epi/example_func")
    brain = carry(t1.grid.world_from_ijk, 2 * np.argwhere(t1.data[::2, ::2, ::2] > 0))
    print_head("Fixed", "Method", "Mean shift, mm", "Largest shift, mm", "Frontal gap, mm", "Verdict")
    missed = False
    for fixed in ("T1", "EPI"):
        maps, results, scans = run(t1, epi, epi_is_fixed=fixed == "EPI")
        verdicts = "", *(assess(result, *scans).verdict for result in results)
        for method, each, verdict in zip(METHODS, maps, verdicts, strict=True):
            shifts, gap = distances(each.map_points(brain), maps[0].map_points(brain)), frontal_gap_mm(t1, epi, each)
            print_row(fixed, method, f"{shifts.mean():.1f}", f"{shifts.max():.1f}", f"{gap:.1f}", verdict)
        missed |= shifts.max() > 10
        if plot and fixed == "T1":
            draw(t1, epi, maps, plot)
    return missed


def draw(t1, epi, maps, path):
    """A row for each method: the EPI under the T1's outline and that of its white matter."""
    points, (nx, _, nz) = world_points(t1.grid), t1.grid.shape
    cuts = [np.s_[nx // 2 + offset] for offset in (6, -25)] + [np.s_[:, :, int(nz * share)] for share in (0.42, 0.55)]
    figure = Figure((16, 12), facecolor="black", layout="constrained")
    white = np.percentile(t1.data[t1.data > 0], 58)
    for panels, method, each in zip(figure.subplots(len(maps), len(cuts)), METHODS, maps, strict=True):
        for panel, cut in zip(panels, cuts, strict=True):
            panel.imshow(sampled(epi, each.map_points(points[cut])).T, cmap="gray", origin="lower")
            panel.contour(t1.data[cut].T, [1e-3, white], colors=["red", "cyan"], linewidths=0.5)
            panel.set_title(method.replace("`", ""), color="white")
            panel.axis("off")
    figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plot", help="draw the real pair into this file")
    missed = real(parser.parse_args().plot)
    print()
    return int(planted() | missed)


if __name__ == "__main__":
    sys.exit(main())
