"""The modules that the released manual names, and those that held its public names, import by their old paths."""

import importlib
import pickle
import subprocess
import sys

import pytest

import regviewer
from regviewer._forwarding import MOVED

# No line is ever taken out.
RELEASED = {
    "engine.io.dicom_export": "write_segmentation write_series write_spatial_registration",
    "engine.preprocess.bias": "bias_field without_bias",
    "engine.preprocess.tissues": "tissue_probabilities",
    "regviewer.model.drawing": "draw",
    "regviewer.batch": "ChangeEach LabelEach RegisterEach batch_columns load_batch run_batch",
    "regviewer.change": "measure_change",
    "regviewer.cross_validation": "cross_validate cross_validation_settings",
    "regviewer.evaluation": "evaluate evaluation_settings",
    "regviewer.group_settings": "compare_settings",
    "regviewer.groups": "compare_columns compare_groups save_comparison",
    "regviewer.labelling": "label_brain label_settings load_labelling save_labelling",
    "regviewer.methods": "with_method",
    "regviewer.presets": "preset",
    "regviewer.sample": "sample_paths",
    "regviewer.shipped": "brain_model shipped_atlas",
    "regviewer.template": "build_template template_settings",
}


def in_a_new_process(script, given=b""):
    ran = subprocess.run([sys.executable, "-c", script], input=given, capture_output=True, check=False)
    assert ran.returncode == 0, ran.stderr.decode()
    return ran.stdout


@pytest.mark.parametrize("path", RELEASED)
def test_each_name_imports_by_its_released_path(path):
    for name in RELEASED[path].split():
        scope = {}
        exec(f"import {path}\nfrom {path} import {name} as imported\ndotted = {path}.{name}", scope)
        assert callable(scope["imported"])
        assert scope["imported"] is scope["dotted"]
        if name in regviewer.__all__:
            assert scope["imported"] is getattr(regviewer, name)


def test_every_forwarded_module_is_listed_here_and_no_other_is_made_up():
    assert MOVED.keys() <= RELEASED.keys()
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("regviewer.labeling")
    assert not hasattr(regviewer, "labeling")


def test_a_forwarded_module_is_an_attribute_before_anything_has_imported_it():
    names = (f"{path}.{name}" for path in MOVED for name in RELEASED[path].split())
    in_a_new_process("\n".join(("import regviewer", *names)))


def test_a_worker_that_has_imported_nothing_loads_pickles_of_old_paths_and_new():
    from regviewer.batch import LabelEach
    from regviewer.labelling import label_settings

    plan = LabelEach(settings=label_settings("fast"))
    by_old_path = b"cregviewer.labelling\nlabel_settings\n(Vfast\ntR."  # It calls label_settings("fast").
    script = "import pickle, sys; pickle.dump(tuple(pickle.load(sys.stdin.buffer) for _ in 'ab'), sys.stdout.buffer)"
    assert pickle.loads(in_a_new_process(script, by_old_path + pickle.dumps(plan))) == (plan.settings, plan)
