"""From the options of `regviewer batch` to what is done to each subject. They mean what they do for one subject."""

from collections.abc import Mapping
from typing import Any

from engine.errors import InputError
from engine.io.images.stored import Form
from engine.io.validation import validating
from engine.workflows.batch.plan import ChangeEach, LabelEach, Plan, RegisterEach, TaskName
from engine.workflows.change.settings import ChangeSettings
from regviewer.cli import overrides
from regviewer.cli.label_inputs import atlases_from, label_settings_from
from regviewer.model.batch import read_scan

_SWITCHES = ("correct_bias", "correct_drift", "evolve_mask", "regions")
_OWN: dict[TaskName, tuple[str, ...]] = {
    "register": ("preset", "settings", "fixed", "fixed_labels", "fixed_mask", "method", "metric", "voxel_size"),
    "label": ("preset", "settings", "atlas", "library", "template", "fusion", "trim_csf"),
    "change": _SWITCHES,
}


def plan_from(task: TaskName, options: Mapping[str, Any], form: Form) -> Plan:
    """An option that was not given is None."""
    for name, value in options.items():
        if value not in (None, []) and name not in (*_OWN[task], "label_table"):
            takers = " and ".join(f"`batch {each}`" for each, own in _OWN.items() if name in own)
            raise InputError(f"--{name.replace('_', '-')} applies only to {takers}.")
    table = options["label_table"]
    if task == "change":
        switches = {name: options[name] for name in _SWITCHES if options[name] is not None}
        return ChangeEach(settings=ChangeSettings(**switches), label_table=table, form=form)
    if task == "label":
        settings = label_settings_from(options["preset"], options["settings"], options["fusion"], options["trim_csf"])
        atlases = atlases_from(options["atlas"] or [], options["library"] or [], options["template"] or [], table)
        return LabelEach(settings=settings, atlases=tuple(atlases), form=form)
    return _registering(options, form)


def _registering(options: Mapping[str, Any], form: Form) -> RegisterEach:
    metric, fixed = options["metric"], options["fixed"]
    settings = overrides.chosen_settings(
        options["preset"], options["settings"], method=options["method"], metric=metric
    )
    if metric is not None and metric.lower() == "msq":  # All subjects get the same settings, so the fixed scan decides.
        scan = read_scan(fixed, form)[0] if fixed else None
        matching = overrides.matching_for((metric,), scan, scan) if scan else True
        settings = overrides.with_switches(settings, match_histograms=matching)
    files = {name: options[name] for name in ("fixed", "fixed_labels", "fixed_mask", "label_table")}
    with validating("--voxel-size cannot be used: "):
        return RegisterEach(settings=settings, voxel_mm=options["voxel_size"], form=form, **files)
