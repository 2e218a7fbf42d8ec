"""From the options of `label` and `batch label` to settings and atlases."""

from dataclasses import replace
from pathlib import Path

from engine.errors import InputError
from engine.workflows.label.atlas import Atlas
from engine.workflows.label.settings import FusionName, LabelSettings
from engine.workflows.template.folder import template_atlas
from regviewer.api.label import atlas_libraries, label_settings, read_label_settings
from regviewer.cli.grouped import JOINT
from regviewer.cli.overrides import known


def label_settings_from(
    preset: str | None, file: Path | None, fusion: str | None, trim_csf: bool | None
) -> LabelSettings:
    if preset is not None and file is not None:
        raise InputError("Give --preset or --settings, not both.")
    settings = label_settings(preset or "default") if file is None else read_label_settings(file)
    given = {"fusion": None if fusion is None else known("--fusion", fusion, FusionName), "trim_csf": trim_csf}
    return settings.model_copy(update={name: value for name, value in given.items() if value is not None})


def atlases_from(pairs: list[str], libraries: list[str], templates: list[Path], table: Path | None) -> list[Atlas]:
    atlases = [Atlas.of(*pair.split(JOINT)) for pair in pairs]
    atlases += [each for name in dict.fromkeys(libraries) for each in atlas_libraries().atlases(name)]
    atlases += map(template_atlas, dict.fromkeys(templates))
    if table is not None and not atlases:
        raise InputError("--label-table names the regions of your own atlases. Add --atlas or --library.")
    return [replace(each, table=table) for each in atlases]
