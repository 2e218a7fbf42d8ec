"""Labelling a brain, with what ships and what the user keeps. The window, the command line and programs call this."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from platformdirs import user_data_path

from engine.cohort import Subject
from engine.image import Volume
from engine.io import read_volume
from engine.io.files import PathLike, naming
from engine.io.text import read_json
from engine.io.validation import validating
from engine.progress import Progress, Steps
from engine.quality.verdict import Assessment
from engine.registration.settings_file import read_settings
from engine.workflows.label.atlas import Atlas
from engine.workflows.label.batch import LabelEach, figures_of
from engine.workflows.label.folder import check_writable as check_writable
from engine.workflows.label.folder import load_labelling as load_labelling
from engine.workflows.label.folder import save_labelling
from engine.workflows.label.library import Libraries
from engine.workflows.label.result import Labelling
from engine.workflows.label.run import label
from engine.workflows.label.settings import FusionName, LabelSettings
from engine.workflows.settings import stored_fields
from regviewer.api.presets import preset, registration_from
from regviewer.api.shipped import brain_model, shipped_atlas


def label_brain(
    scan: Volume,
    atlases: Sequence[Atlas] = (),
    *,
    settings: LabelSettings | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
) -> Labelling:
    """Name and measure the regions of a whole head or a stripped brain. With no atlases, the shipped one is used."""
    chosen = settings or label_settings()
    return label(scan, atlases or [shipped_atlas()], brain_model(), chosen, Steps(on_progress, cancel))


def label_settings(
    registration: str = "default", *, fusion: FusionName = "joint", trim_csf: bool = False
) -> LabelSettings:
    """`registration` names a preset."""
    return LabelSettings.of(registration=preset(registration), fusion=fusion, trim_csf=trim_csf)


def read_label_settings(path: PathLike) -> LabelSettings:
    """From a labelling's `run.json` or its `settings` alone; or from a registration's, with the rest as by default."""
    content = read_json(Path(path))
    inner = content.get("settings", content)
    if not isinstance(inner, dict) or {"registration", "fusion", "trim_csf"}.isdisjoint(map(str.lower, inner)):
        return LabelSettings(registration=read_settings(path))
    with naming(Path(path)), validating():
        fields = stored_fields(content, "label", "labelling")
        if isinstance(fusion := fields.get("fusion"), str):
            fields["fusion"] = fusion.strip().lower()
        fields["registration"] = registration_from(fields.get("registration"))
        return LabelSettings.model_validate(fields)


def atlas_libraries() -> Libraries:
    """The user's own, in their data folder."""
    return Libraries(user_data_path("regviewer", appauthor=False) / "atlases")


def run_subject(plan: LabelEach, subject: Subject, folder: Path, steps: Steps) -> Assessment:
    """Label one subject of a batch, and save it in `folder`. The assessment's figures are its row of the table."""
    scan = read_volume(subject.files["scan"], form=plan.form)
    found = label_brain(scan, plan.atlases, settings=plan.settings, on_progress=steps, cancel=steps.cancel)
    steps.say("Saving", 1)
    save_labelling(folder, found)
    return replace(found.assessment, figures=figures_of(found))
