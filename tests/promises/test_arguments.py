"""What a programmer sees at the prompt: the error for a wrong kind of argument, and the repr of a result."""

import pickle

import numpy as np
import pytest

import regviewer as rv
from tests.truth import centred_grid, phantom_scan

SCAN = phantom_scan(centred_grid((24, 28, 22), 6))
LABELS = rv.LabelMap(SCAN.data > 30, SCAN.grid)


@pytest.fixture(scope="module")
def result():
    return rv.register(SCAN, SCAN, rv.preset("fast"))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda _: rv.register("t1.nii", SCAN, rv.preset()), "fixed Volume str read_volume"),
        (lambda _: rv.register(SCAN, SCAN.data, rv.preset()), "moving Volume ndarray"),
        (lambda _: rv.register(SCAN, LABELS, rv.preset()), "moving Volume LabelMap"),
        (lambda _: rv.register(SCAN, SCAN, "fast"), "settings Settings preset("),
        (lambda _: rv.register(SCAN, SCAN, {}), "settings Settings settings_from"),
        (
            lambda _: rv.register(SCAN, SCAN, rv.preset(), guidance=rv.Guidance(fixed_mask="m.nii")),
            "fixed_mask LabelMap",
        ),
        (lambda _: rv.run_registration(rv.RegistrationRequest(SCAN, None, rv.preset())), "moving Volume None"),
        (lambda found: rv.resample(SCAN, found, onto=SCAN.grid), "Transform Registration moving_from_fixed"),
        (lambda found: rv.resample(SCAN, found.affine, onto=SCAN), "onto Grid Volume"),
        (
            lambda found: rv.assess(found, SCAN, SCAN, moving_labels="a.nii", fixed_labels=LABELS),
            "moving_labels read_labels",
        ),
        (lambda _: rv.dice("a.nii", LABELS), "LabelMap read_labels"),
        (lambda _: rv.volumes_ml(LABELS.data), "LabelMap ndarray"),
        (lambda _: rv.with_metric(rv.preset(), "msq", "a.nii"), "scans Volume"),
        (lambda _: rv.with_method("default", "syn"), "settings Settings"),
        (lambda _: rv.label_brain("t1.nii"), "scan Volume"),
        (lambda _: rv.measure_change([SCAN, SCAN]), "visits[0] Visit Volume"),
        (lambda _: rv.read_volume(SCAN), "path Volume"),
        (lambda _: rv.Volume(SCAN.data, np.eye(4)), "grid Grid ndarray"),
        (lambda _: rv.Channel(SCAN, SCAN, "cc"), "term Term(metric"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named_with_what_was_expected(result, call, words):
    with pytest.raises(rv.InputError) as caught:
        call(result)
    assert isinstance(caught.value, TypeError)
    assert [word for word in words.split() if word not in str(caught.value)] == []


def test_other_errors_stay_what_they_are_and_what_worked_still_does():
    with pytest.raises(AttributeError, match="progres"):
        rv.register(SCAN, SCAN, rv.preset("rigid"), on_progress=lambda at: at.progres)
    with pytest.raises(TypeError, match="missing"):
        rv.register(SCAN, SCAN)
    rv.register(SCAN, SCAN, rv.preset("rigid"), guidance=rv.Guidance(fixed_mask=SCAN, channels=[]))
    assert pickle.loads(pickle.dumps(rv.register)) is rv.register


def test_a_result_prints_in_a_few_lines_and_its_jacobian_needs_no_argument(result):
    assert "24 x 28 x 22" in repr(result)
    assert max(len(repr(each)) for each in (result, result.moving_from_fixed, SCAN, LABELS)) < 600
    assert np.array_equal(result.jacobian().data, result.jacobian(include_affine=False).data)
