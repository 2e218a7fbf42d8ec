"""Brain masks against labels that our code did not make."""

import numpy as np

from engine.io import read_tensors, read_volume
from engine.registration.run import register
from engine.workflows.brain import extract_brain
from regviewer.api.presets import preset
from regviewer.api.shipped import brain_model
from tests.benchmarks.brain_masks import dice, head


def test_a_head_gets_the_mask_of_its_labelled_regions(data):
    scan, truth = head("ixi033")
    brain = extract_brain(scan, brain_model())
    assert dice(brain.mask.data > 0, truth.data > 0) > 0.95
    assert not brain.was_stripped and [reason.verdict for reason in brain.reasons] == ["good"]


def test_a_t2_of_thick_oblique_slices_is_found_and_flagged(data):
    brain = extract_brain(read_volume(data / "visits" / "study1_T2W.nii.gz"), brain_model())
    assert [reason.verdict for reason in brain.reasons] == ["check"] and "like a T2" in brain.reasons[0].text


def test_fitted_tensors_are_as_large_as_the_same_brain_stripped_by_fsl(data):
    fitted, theirs = (read_tensors(data / "tensors" / f"ortho_{name}.nii.gz") for name in ("dwi", "symmatrix"))
    assert dice(fitted.present, theirs.present) > 0.95
    found = register(fitted.fa, theirs.fa, preset("affine")).affine
    np.testing.assert_allclose(np.linalg.svd(found.matrix[:3, :3], compute_uv=False), 1, atol=0.01)
