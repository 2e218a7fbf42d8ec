"""RegViewer: diffeomorphic registration of medical images.

The names in `__all__` are the public API. Each is imported on first use, so that the command line starts quickly.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING

from regviewer import _forwarding, api

if TYPE_CHECKING:
    from engine.cohort import read_cohort
    from engine.errors import Cancelled, InputError
    from engine.image import Grid, LabelMap, Landmarks, PointSet, TensorVolume, Volume
    from engine.image.frame_of_reference import assume_same_frame
    from engine.io import SeveralVolumes, read_labels, read_mask, read_tensors, read_volume, write_image
    from engine.io.dicom import SeveralSeries, list_series
    from engine.io.images.reading import read_shares
    from engine.io.labels.tables import read_label_table, write_label_table
    from engine.io.points import read_points, write_points
    from engine.kernels.pool import using_threads
    from engine.measure.overlap import dice
    from engine.measure.sample_size import sample_size
    from engine.measure.volumes import volumes_ml
    from engine.progress import Progress
    from engine.quality.assessment import assess
    from engine.registration.channels import Channel
    from engine.registration.guidance import Guidance
    from engine.registration.imported import imported
    from engine.registration.memory import TooLarge, coarser
    from engine.registration.result import Registration
    from engine.registration.settings import Settings, Term
    from engine.registration.settings_file import read_settings, settings_from, write_settings
    from engine.results.exports import export_extras
    from engine.results.registration import load_result, save_result
    from engine.transforms import Affine, resample
    from engine.workflows.change.folder import load_change, save_change
    from engine.workflows.change.inputs import date_of
    from engine.workflows.change.result import Change, Visit
    from engine.workflows.change.settings import ChangeSettings
    from engine.workflows.label.atlas import Atlas
    from engine.workflows.label.folder import load_labelling, save_labelling
    from engine.workflows.label.result import Labelling
    from engine.workflows.register import RegistrationRequest, run_registration, with_metric
    from regviewer.api.batch import ChangeEach, LabelEach, RegisterEach, batch_columns, load_batch, run_batch
    from regviewer.api.change import measure_change
    from regviewer.api.compare import compare_columns, compare_groups, compare_settings, save_comparison
    from regviewer.api.cross_validate import cross_validate, cross_validation_settings
    from regviewer.api.evaluate import evaluate, evaluation_settings
    from regviewer.api.label import label_brain, label_settings
    from regviewer.api.methods import with_method
    from regviewer.api.presets import preset
    from regviewer.api.register import register
    from regviewer.api.resources import sample_paths
    from regviewer.api.template import build_template, template_settings

__version__ = "0.1.0"

_forwarding.install()
# Here, because every front and every Dask worker imports this first. What draws is imported on first use.
api.SUBJECT_LISTENERS.append(lambda *saved: pkgutil.resolve_name("regviewer.report.batch:write_thumbnails")(*saved))

__all__ = [
    "Affine",
    "Atlas",
    "Cancelled",
    "Change",
    "ChangeEach",
    "ChangeSettings",
    "Channel",
    "Grid",
    "Guidance",
    "InputError",
    "LabelEach",
    "LabelMap",
    "Labelling",
    "Landmarks",
    "PointSet",
    "Progress",
    "RegisterEach",
    "Registration",
    "RegistrationRequest",
    "Settings",
    "SeveralSeries",
    "SeveralVolumes",
    "TensorVolume",
    "Term",
    "TooLarge",
    "Visit",
    "Volume",
    "assess",
    "assume_same_frame",
    "batch_columns",
    "build_template",
    "coarser",
    "compare_columns",
    "compare_groups",
    "compare_settings",
    "cross_validate",
    "cross_validation_settings",
    "date_of",
    "dice",
    "evaluate",
    "evaluation_settings",
    "export_extras",
    "imported",
    "label_brain",
    "label_settings",
    "list_series",
    "load_batch",
    "load_change",
    "load_labelling",
    "load_result",
    "measure_change",
    "preset",
    "read_cohort",
    "read_label_table",
    "read_labels",
    "read_mask",
    "read_points",
    "read_settings",
    "read_shares",
    "read_tensors",
    "read_volume",
    "register",
    "resample",
    "run_batch",
    "run_registration",
    "sample_paths",
    "sample_size",
    "save_change",
    "save_comparison",
    "save_labelling",
    "save_result",
    "settings_from",
    "template_settings",
    "using_threads",
    "volumes_ml",
    "with_method",
    "with_metric",
    "write_image",
    "write_label_table",
    "write_points",
    "write_settings",
]

_HOMES = {
    "engine.errors": ("Cancelled", "InputError"),
    "engine.image": ("Grid", "LabelMap", "Landmarks", "PointSet", "TensorVolume", "Volume"),
    "engine.image.frame_of_reference": ("assume_same_frame",),
    "engine.io": ("SeveralVolumes", "read_labels", "read_mask", "read_tensors", "read_volume", "write_image"),
    "engine.io.dicom": ("SeveralSeries", "list_series"),
    "engine.io.labels.tables": ("read_label_table", "write_label_table"),
    "engine.io.points": ("read_points", "write_points"),
    "engine.io.images.reading": ("read_shares",),
    "engine.kernels.pool": ("using_threads",),
    "engine.measure.overlap": ("dice",),
    "engine.measure.sample_size": ("sample_size",),
    "engine.measure.volumes": ("volumes_ml",),
    "engine.quality.assessment": ("assess",),
    "engine.registration.channels": ("Channel",),
    "engine.results.exports": ("export_extras",),
    "engine.registration.guidance": ("Guidance",),
    "engine.registration.imported": ("imported",),
    "engine.registration.memory": ("TooLarge", "coarser"),
    "engine.progress": ("Progress",),
    "engine.registration.result": ("Registration",),
    "engine.results.registration": ("load_result", "save_result"),
    "regviewer.api.register": ("register",),
    "engine.workflows.register": ("RegistrationRequest", "run_registration", "with_metric"),
    "engine.registration.settings": ("Settings", "Term"),
    "engine.registration.settings_file": ("read_settings", "settings_from", "write_settings"),
    "engine.workflows.change.inputs": ("date_of",),
    "engine.workflows.change.folder": ("load_change", "save_change"),
    "engine.workflows.change.result": ("Change", "Visit"),
    "engine.workflows.change.settings": ("ChangeSettings",),
    "engine.cohort": ("read_cohort",),
    "engine.workflows.label.atlas": ("Atlas",),
    "engine.workflows.label.folder": ("load_labelling", "save_labelling"),
    "engine.workflows.label.result": ("Labelling",),
    "engine.transforms": ("Affine", "resample"),
    "regviewer.api.batch": ("ChangeEach", "LabelEach", "RegisterEach", "batch_columns", "load_batch", "run_batch"),
    "regviewer.api.change": ("measure_change",),
    "regviewer.api.cross_validate": ("cross_validate", "cross_validation_settings"),
    "regviewer.api.evaluate": ("evaluate", "evaluation_settings"),
    "regviewer.api.compare": ("compare_columns", "compare_groups", "compare_settings", "save_comparison"),
    "regviewer.api.label": ("label_brain", "label_settings"),
    "regviewer.api.methods": ("with_method",),
    "regviewer.api.presets": ("preset",),
    "regviewer.api.resources": ("sample_paths",),
    "regviewer.api.template": ("build_template", "template_settings"),
}

if not TYPE_CHECKING:  # Or a type checker would accept any name.

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return _forwarding.published(getattr(importlib.import_module(module), name))
        if f"{__name__}.{name}" in _forwarding.MOVED:
            return importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
