from dataclasses import replace

import numpy as np
import pytest

from engine.image import LabelMap
from engine.registration.guidance import Guidance
from engine.transforms import Affine
from regviewer.api.presets import preset
from regviewer.model.result import setting_differences, transform_distance


def test_the_gap_is_measured_in_the_anatomy_only(stretched):
    still, wide = stretched(), stretched(stretch=1.1)
    gap = transform_distance(still.result.registration, wide.result.registration, still.fixed.anatomy)
    # A tenth of |x| in a ball of radius 30, where the mean of |x| is 3/8 of the radius.
    assert (gap.mean_mm, gap.largest_mm) == pytest.approx((1.125, 2.8), rel=0.08)
    assert abs(gap.where[0]) == pytest.approx(10 * gap.largest_mm, abs=0.01)


def test_only_what_differs_is_listed(stretched):
    run = stretched().result.registration
    masks = [LabelMap(np.full(run.fixed_grid.shape, value), run.fixed_grid) for value in (1, 2, 0)]
    whole, again, other = (replace(run, guidance=Guidance(fixed_ignore=mask)) for mask in masks)
    assert setting_differences(run, run) == setting_differences(whole, again) == []
    assert setting_differences(run, whole) == [("Fixed ignore mask", "none", "given")]
    assert setting_differences(whole, other) == [("Fixed ignore mask", "given", "changed")]
    assert setting_differences(run, replace(run, guidance=Guidance(start=Affine.identity()))) == [
        ("Start", "search", "given")
    ]
    assert ("Stages", "Rigid, Affine, SyN", "Rigid") in setting_differences(run, replace(run, settings=preset("rigid")))
