"""Real runs whose outcome is known. No labels or landmarks are given, so the verdict rests on the scans alone."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from engine.image import Grid, Volume
from engine.io import read_labels, read_volume
from engine.registration.run import register
from engine.transforms import Warp
from regviewer.api.presets import preset
from tests.benchmarks.running import DATA
from tests.truth import motion, relabelled, world_points

BRAINS = [f"brains/{n}_t1" for n in (1000, 1001, 1002, 1128, 1006, 1007, 1008, 1009, 1010, 1011, 1003, 1004)]
HEADS = [f"heads/ixi0{n}_t1" for n in (12, 13, 14, 15, 33, 34)]
THIGH = {kind: f"multimodal/sarcoma/{kind}_image" for kind in ("CT", "MR_T1", "PET")}


@dataclass(frozen=True)
class Run:
    """`make` gives the registration and its two scans."""

    is_good: bool
    kind: str
    name: str
    make: Callable


def scan(name):
    return read_volume(DATA / f"{name}.nii.gz")


def stripped(name):
    head, labels = scan(name), read_labels(DATA / f"{name.removesuffix('_t1')}_labels.nii.gz")
    return Volume(head.data * ndimage.binary_fill_holes(ndimage.binary_closing(labels.data > 0)), head.grid)


def turned(degrees, shift=(0, 0, 0)):
    def load(name):
        image = scan(name)
        return relabelled(image, motion(degrees, shift, image.grid.centre))

    return load


def mirrored(name):
    return relabelled(turned((4, 0, 3))(name), np.diag([-1.0, 1, 1, 1]))


def slab(name):
    image = scan(name)
    axis = np.abs(image.grid.directions[2]).argmax()
    first, count = round(image.grid.shape[axis] * 0.45), round(30 / image.grid.spacing_mm[axis])
    data, shift = np.take(image.data, range(first, first + count), axis), np.eye(4)
    shift[axis, 3] = first
    return Volume(
        data, Grid(data.shape, motion((2, 1, 3), (3, 2, 2), image.grid.centre) @ image.grid.world_from_ijk @ shift)
    )


def noise(sigma, keep_outline=False):
    def load(name):
        image = scan(name)
        values = ndimage.gaussian_filter(np.random.default_rng(1).random(image.grid.shape), sigma)
        values = (values - values.min()) * (image.data > 0.3 * image.data.mean() if keep_outline else 1)
        return Volume(values, image.grid)

    return load


def with_start(name, start):
    return preset(name).model_copy(update={"start": start})


def cut_short(name, *iterations, start="search"):
    """Each stage gets this many iterations of its first level, and no more. None leaves a stage whole."""
    stages = [
        stage
        if count is None
        else stage.model_copy(update={"schedule": (stage.schedule[0].model_copy(update={"iterations": count}),)})
        for stage, count in zip(preset(name).stages, iterations, strict=True)
    ]
    return preset(name).model_copy(update={"stages": tuple(stages), "start": start})


def folded(size):
    """The engine does not fold, so a dent that does is pressed into a good warp."""

    def spoil(result, fixed):
        points = world_points(fixed.grid)
        centre = points[fixed.data > fixed.data.mean()].mean(axis=0)
        dent = np.exp(-np.sum((points - centre) ** 2, axis=-1) / (2 * size**2))[..., None] * (3 * size, 0, 0)
        return replace(result, warp=Warp(result.warp.displacement + dent, result.warp.inverse_displacement, fixed.grid))

    return spoil


def make(first, second, settings, load_fixed=scan, load_moving=scan, spoil=None):
    fixed, moving = load_fixed(first), load_moving(second)
    result = register(fixed, moving, preset(settings) if isinstance(settings, str) else settings)
    return spoil(result, fixed) if spoil else result, fixed, moving


def _group(is_good, kind, pairs, settings, **how):
    for first, second in pairs:
        yield Run(is_good, kind, f"{first} ← {second}", partial(make, first, second, settings, **how))


def runs():
    good, bad = partial(_group, True), partial(_group, False)
    brains, heads = (
        list(zip(BRAINS[::2], BRAINS[1::2], strict=True)),
        [(HEADS[n], HEADS[(n + 1) % 6]) for n in range(6)],
    )
    rescans = [("brains/1003_t1", "brains/1023_t1"), ("brains/1004_t1", "brains/1024_t1")]
    visits = [(f"visits/study1_{kind}", f"visits/study2_{kind}") for kind in ("T1W", "T2W", "FLAIR")]
    kinds = [
        (f"multimodal/{who}/T1", f"multimodal/{who}/{kind}") for who in ("ms07", "ms19") for kind in ("T2", "FLAIR")
    ]
    kinds += [("visits/study1_T1W", "visits/study2_T2W"), ("multimodal/epi/highres", "multimodal/epi/example_func")]

    yield from good("two people, 1 mm brains", brains, "default")
    yield from good("two people, 1 mm brains", [(BRAINS[3], BRAINS[0]), (BRAINS[5], BRAINS[8])], "fast")
    yield from good("two people, whole heads", heads, "default")
    yield from good(
        "two people, whole heads", [(HEADS[n], HEADS[n + 3]) for n in range(3)], "fast", load_moving=turned((0, 100, 0))
    )
    yield from good(
        "two people, other sites", [("multimodal/ms07/T1", BRAINS[0]), (HEADS[0], "visits/study1_T1W")], "default"
    )
    yield from good(
        "two people, other sites", [("visits/study2_T1W", HEADS[3]), (HEADS[5], "visits/study2_T1W")], "fast"
    )
    yield from good("stripped against whole head", heads[:2], "default", load_moving=stripped)
    yield from good("stripped against whole head", [(BRAINS[4], HEADS[2]), (BRAINS[0], "visits/study1_T1W")], "default")
    yield from good("one person, twice", rescans + visits, "rigid")
    yield from good("one person, twice", rescans[:1] + visits[:2], "default")
    yield from good("one person, two kinds of scan", kinds, "rigid", load_moving=turned((5, -4, 8), (6, 3, -5)))
    yield from good("a 30 mm slab", [(HEADS[1], HEADS[1]), rescans[1]], "rigid", load_moving=slab)

    wrong = [(HEADS[0], THIGH["CT"]), (THIGH["MR_T1"], HEADS[1]), (BRAINS[0], THIGH["MR_T1"]), (THIGH["CT"], BRAINS[1])]
    yield from bad("the wrong body part", wrong, "fast")
    yield from bad("the wrong body part", [(HEADS[2], THIGH["PET"]), *wrong[1:3]], "rigid")
    for degrees, pairs in (
        ((180, 0, 0), [brains[0], heads[0]]),
        ((0, 180, 0), [rescans[0], heads[1]]),
        ((0, 0, 180), [brains[2], heads[2]]),
    ):
        yield from bad(
            "upside down or back to front, search off",
            pairs,
            with_start("default", "centres"),
            load_moving=turned(degrees),
        )
    yield from bad(
        "upside down or back to front, search off",
        [visits[0], kinds[0]],
        with_start("rigid", "centres"),
        load_moving=turned((0, 0, 180)),
    )
    yield from bad(
        "no overlap", [brains[1], heads[3]], with_start("fast", "header"), load_moving=turned((0, 0, 0), (600, 0, 0))
    )
    yield from bad(
        "no overlap",
        [visits[1], heads[4]],
        with_start("affine", "header"),
        load_moving=turned((0, 0, 0), (0, 190, 190)),
    )
    yield from bad("noise", heads[:2], "default", load_moving=noise(0))
    yield from bad("noise", heads[2:4], "default", load_fixed=noise(2))
    yield from bad("noise", [brains[3], heads[4]], "default", load_moving=noise(2, keep_outline=True))
    yield from bad("noise", [brains[4]], "rigid", load_moving=noise(1, keep_outline=True))
    yield from bad("a stage cut short", [brains[0], heads[0]], cut_short("default", None, None, 2))
    yield from bad("a stage cut short", [brains[4], heads[3]], cut_short("default", None, None, 8))
    yield from bad(
        "a stage cut short",
        [brains[5], heads[5]],
        cut_short("default", 1, 1, 3, start="centres"),
        load_moving=turned((15, 0, 10)),
    )
    yield from bad(
        "a stage cut short",
        [rescans[0], visits[2], kinds[1]],
        cut_short("rigid", 2, start="centres"),
        load_moving=turned((8, 0, 6)),
    )
    for size, pair in zip((3, 4, 6, 10), heads[:4], strict=True):
        yield from bad("a warp that folds", [pair], "fast", spoil=folded(size))
    yield from bad("one scan mirrored", [rescans[1], visits[0], kinds[2]], "rigid", load_moving=mirrored)
    yield from bad("one scan mirrored", [rescans[0]], "default", load_moving=mirrored)
