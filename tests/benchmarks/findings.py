"""Whether the papers' findings hold on our scans.

python -m tests.benchmarks.findings
"""

from dataclasses import replace
from statistics import fmean

import numpy as np

from engine.image import Volume
from engine.io import read_labels, read_volume
from engine.measure.overlap import shared_dice
from engine.registration.guidance import Guidance
from engine.registration.run import register
from engine.registration.settings import Regulariser, Term
from engine.transforms import Affine, Warp, jacobian_determinant, resample
from engine.transforms.velocity import Velocity, exponential
from regviewer.api.methods import with_method
from regviewer.api.presets import preset
from tests.benchmarks.running import DATA, PAIRS, files, print_head, print_row
from tests.truth import carry, sampled, world_points


def load(group, pair):
    return [*map(read_volume, files(group, pair, "t1")), *map(read_labels, files(group, pair, "labels"))]


def mean_dice(transform, fixed_labels, moving_labels):
    carried = resample(moving_labels, transform, onto=fixed_labels.grid, interpolation="nearest")
    return fmean(shared_dice(fixed_labels, carried, moving_labels).values())


def changed(settings, **changes):
    return settings.model_copy(update=changes)


def affine_metrics():
    """Avants et al. 2011: MI gives the best affine start."""
    print_head("Metric of the linear stages", "Pairs", "Dice after affine", "Dice after SyN")
    for group, pairs in PAIRS.items():
        scans = [load(group, pair) for pair in pairs]
        for metric in ("mi", "cc", "msq"):
            *linear, warp = preset("fast").stages
            settings = changed(
                preset("fast"), stages=(*(changed(s, terms=(Term(metric=metric),)) for s in linear), warp)
            )
            results = [(register(fixed, moving, settings), labels) for fixed, moving, *labels in scans]
            before, after = (
                fmean(mean_dice(getattr(result, part), *labels) for result, labels in results)
                for part in ("affine", "moving_from_fixed")
            )
            print_row(f"`{metric}`", group, f"{before:.3f}", f"{after:.3f}")


def bias():
    """Lorenzi et al. 2013: a known loss in a ball of brain, under its biases of ±5% added and ±10% multiplied."""
    scan, _, labels, _ = load("heads", PAIRS["heads"][1])
    points = world_points(scan.grid)
    centre = carry(scan.grid.world_from_ijk, np.argwhere(labels.data > 0)).mean(axis=0)
    reach = np.linalg.norm(points - centre, axis=-1)
    # Inside 25 mm the follow-up is an exact scaling, which fades out by 60 mm.
    fade = 0.5 + 0.5 * np.cos(np.pi * np.clip((reach - 25) / 35, 0, 1))
    later = sampled(scan, points + 0.02 * fade[..., None] * (points - centre), order=3)
    ball, brightness = reach < 22, scan.data[labels.data > 0].mean()
    print_head("Bias", "Method", "Change in the ball, % (true: -5.77)", "Largest departure from no bias, points")
    for name in ("lcc-demons", "log-demons"):
        settings = with_method(preset(), name)
        settings = changed(settings, stages=settings.stages[-1:])

        def change(values, settings=settings):
            result = register(scan, Volume(values, scan.grid), settings, guidance=Guidance(start=Affine.identity()))
            return 100 * (result.jacobian(include_affine=True).data[ball].mean() - 1)

        plain = change(later)
        print_row("none", f"`{name}`", f"{plain:.2f}", "")
        for kind in ("added", "multiplied"):
            found = []
            for seed in range(4):
                rng = np.random.default_rng(seed)
                field = sum(np.sin(points @ rng.normal(0, 1 / 40, 3) + rng.uniform(0, 6.3)) for _ in range(4))
                field /= np.abs(field[labels.data > 0]).max()
                found.append(
                    change(later + 0.05 * brightness * field if kind == "added" else later * (1 + 0.1 * field))
                )
            print_row(
                kind,
                f"`{name}`",
                f"{min(found):.2f} to {max(found):.2f}",
                f"{np.abs(np.subtract(found, plain)).max():.2f}",
            )


def jacobians():
    """Lorenzi et al. 2013: the flow of a rough velocity, with its Jacobian taken both ways."""
    fixed, moving = (read_volume(DATA / f"heads/ixi0{n}_t1.nii.gz") for n in (12, 13))
    settings = with_method(preset(), "log-demons")
    print_head(
        "Velocity", "Voxels at or below 0, by differences", "By scaling and squaring", "Least, by scaling and squaring"
    )
    rough = Regulariser(update_sigma_vox=1, total_sigma_vox=0.4, volume_stiffness=0, least_volume=0.001)
    for title, regulariser in (("the method's own", settings.stages[-1].regulariser), ("rough: total σ 0.4", rough)):
        stages = (*settings.stages[:-1], changed(settings.stages[-1], regulariser=regulariser))
        velocity = register(fixed, moving, changed(settings, stages=stages)).velocity
        for times in (1, 2):
            scaled = replace(velocity, field=velocity.field * np.float32(times))
            flow = Velocity.from_voxels(exponential(scaled.in_voxels()), fixed.grid).field
            by_differences, by_squaring = (
                jacobian_determinant(Warp(flow, -flow, fixed.grid)).data,
                np.exp(scaled.log_jacobian().data),
            )
            print_row(
                title + ", doubled" * (times - 1),
                np.sum(by_differences <= 0),
                np.sum(by_squaring <= 0),
                f"{by_squaring.min():.1e}",
            )


if __name__ == "__main__":
    for finding in (bias, jacobians, affine_metrics):
        finding()
        print()
