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
from engine.io.validation import UNUSABLE_SETTINGS, refuse_newer, validating
from engine.progress import Progress, Steps
from engine.quality.verdict import Assessment
from engine.registration.settings_file import read_settings, settings_from
from engine.workflows.label.atlas import Atlas
from engine.workflows.label.batch import LabelEach, figures_of
from engine.workflows.label.folder import check_writable, load_labelling, save_labelling
from engine.workflows.label.library import Libraries
from engine.workflows.label.result import Labelling
from engine.workflows.label.run import label
from engine.workflows.label.settings import FusionName, LabelSettings
from regviewer.api.presets import preset
from regviewer.api.shipped import brain_model, shipped_atlas

__all__ = [
    "atlas_libraries",
    "check_writable",
    "label_brain",
    "label_settings",
    "load_labelling",
    "read_label_settings",
    "save_labelling",
]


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
    return label(scan, atlases or [shipped_atlas()], brain_model(), chosen, on_progress=on_progress, cancel=cancel)


def label_settings(
    registration: str = "default", *, fusion: FusionName = "joint", trim_csf: bool = False
) -> LabelSettings:
    """`registration` names a preset."""
    with validating(UNUSABLE_SETTINGS):
        return LabelSettings(registration=preset(registration), fusion=fusion, trim_csf=trim_csf)


def read_label_settings(path: PathLike) -> LabelSettings:
    """From a labelling's `run.json` or its `settings` alone; or from a registration's, with the rest as by default."""
    content = read_json(Path(path))
    inner = content.get("settings", content)
    if not isinstance(inner, dict) or not inner.keys() & {"registration", "fusion", "trim_csf"}:
        return LabelSettings(registration=read_settings(path))
    with naming(Path(path)):
        for each in (content, inner):
            refuse_newer(each, 1)
        given = inner.get("registration", "default")
        if isinstance(fusion := inner.get("fusion"), str):
            inner["fusion"] = fusion.lower()
        inner["registration"] = preset(given) if isinstance(given, str) else settings_from(given)
        with validating():
            return LabelSettings.model_validate(inner)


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
