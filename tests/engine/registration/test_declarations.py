"""The one declaration of each metric and model, and the one profile of each region."""

from dataclasses import replace

import numpy as np
import pytest

from engine.anatomy import HEAD, PROFILES
from engine.declarations import METRICS, MODELS
from engine.errors import InputError
from engine.image import Volume
from engine.quality.assessment import assess
from engine.registration.run import register
from engine.registration.settings import Stage
from engine.registration.settings_file import settings_from
from regviewer.api.presets import preset
from tests.truth import centred_grid, motion, phantom_scan, relabelled, world_points


@pytest.mark.parametrize("registry", [METRICS, MODELS], ids=["metrics", "models"])
def test_the_help_that_is_read_from_the_source_is_that_of_the_loaded_declarations(registry):
    assert [(each["name"], each["help"]) for each in registry.summaries()] == [
        (name, spec.help) for name, spec in registry.items()
    ]


def test_a_name_cannot_be_declared_twice():
    with pytest.raises(ValueError, match="cc"):
        METRICS.add(replace(METRICS["cc"], title="Another"))


@pytest.mark.parametrize("model", MODELS)
def test_every_model_comes_with_a_stage_of_its_own(model):
    stage = Stage.of(model)
    assert (stage.model, stage.terms[0].metric) == (model, MODELS[model].metric)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"anatomy": "knee"}, "head"),
        ({"stages": [{"model": "fluid"}]}, "syn"),
        ({"stages": [{**Stage.of("syn").model_dump(), "parameters": {"viscosity": 1}}]}, "viscosity"),
    ],
)
def test_what_nothing_declares_is_refused(content, cause):
    with pytest.raises(InputError, match=cause):
        settings_from(preset().model_dump(mode="json") | content)


def test_the_general_path_takes_its_masks_and_limits_from_the_profile(monkeypatch):
    """A small masked scan beside a large one is a brain beside a head only to the head's profile."""
    grid = centred_grid((48, 56, 44), 3)
    head = phantom_scan(grid)
    brain = Volume(head.data * (np.linalg.norm(world_points(grid) / (0.8, 1, 0.7), axis=-1) < 42), grid)
    strict = replace(HEAD.limits, scale=(1.0, 1.000001))
    monkeypatch.setitem(PROFILES, "box", replace(HEAD, name="box", automatic_mask=lambda *_: None, limits=strict))
    moving, settings = relabelled(head, motion(stretch=1.05 * np.eye(3))), preset("affine")
    result = register(brain, moving, settings)
    as_box = replace(result, settings=settings_from(settings.model_dump(mode="json") | {"anatomy": "box"}))
    of_head, of_box = (assess(each, brain, moving) for each in (result, as_box))
    assert [any("skull-stripped" in each.text for each in found.reasons) for found in (of_head, of_box)] == [
        True,
        False,
    ]
    assert [found.verdict == "failed" for found in (of_head, of_box)] == [False, True]
