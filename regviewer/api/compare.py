"""Comparing two groups of subjects. The window, the command line and programs call this."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from engine.cohort import BadCohort, Cohort, Subject
from engine.cohort.running import Runner
from engine.errors import InputError
from engine.io.files import PathLike, naming
from engine.io.text import read_json
from engine.io.validation import UNUSABLE_SETTINGS, refuse_newer, validating
from engine.progress import Progress, Steps
from engine.registration.settings_file import settings_from
from engine.results.folder import kind_of
from engine.wording import some_of
from engine.workflows.batch.folder import load_batch
from engine.workflows.batch.plan import RegisterEach
from engine.workflows.brain.stripping import is_stripped
from engine.workflows.compare.folder import REGISTRATIONS, check_writable, load_comparison, save_comparison
from engine.workflows.compare.inputs import columns_for as compare_columns
from engine.workflows.compare.inputs import grouped
from engine.workflows.compare.maps import TemplateFiles, read_map, read_template
from engine.workflows.compare.result import GroupComparison
from engine.workflows.compare.run import compare
from engine.workflows.compare.settings import CompareSettings
from engine.workflows.compare.verdict import of_design
from regviewer.api.batch import run_batch
from regviewer.api.presets import preset
from regviewer.api.resources import resource, sample_paths

__all__ = [
    "CompareSettings",
    "GroupComparison",
    "compare_columns",
    "compare_groups",
    "compare_settings",
    "load_comparison",
    "read_compare_settings",
    "save_comparison",
]

_SHARE_OF_CHECKS, _SHARE_BEFORE_TESTS = 0.03, 0.85


def compare_groups(
    cohort: Cohort,
    settings: CompareSettings | None = None,
    *,
    registrations: PathLike | None = None,
    template: PathLike | None = None,
    template_mask: PathLike | None = None,
    template_labels: PathLike | None = None,
    folder: PathLike | None = None,
    runner: Runner | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
) -> GroupComparison:
    """Find where two groups differ. `registrations` is the folder of a template or a batch.

    Without it, the scans are registered to `template`, or to Colin27, as a batch in `folder`/registrations that a later
    call resumes. Ready maps alone need neither. The result is not saved: that is for `save_comparison`.
    """
    settings, steps = settings or CompareSettings(), Steps(on_progress, cancel)
    given = TemplateFiles(
        *(Path(path).absolute() if path else None for path in (template, template_mask, template_labels))
    )
    if folder is not None:
        inputs = [path for subject in cohort for path in subject.files.values()]
        check_writable(folder, settings, filter(None, (*inputs, cohort.source, given.image, given.mask, given.labels)))
    registered = None if registrations is None else Path(registrations).absolute()
    if registered is None and settings.needs_registrations:
        if folder is None:
            raise InputError("Give the subjects' registrations, or a folder to make them in.")
        registered = Path(folder, REGISTRATIONS).absolute()
        _register(cohort, settings, given, registered, runner, steps.part(0, _SHARE_BEFORE_TESTS))
        steps = steps.part(_SHARE_BEFORE_TESTS, 1)
    return compare(cohort, settings, _with_shipped(given, registered), registered, steps)


def compare_settings(**fields: Any) -> CompareSettings:
    """The `CompareSettings` with these fields. A mistake raises `InputError`, in plain words."""
    with validating(UNUSABLE_SETTINGS):
        return CompareSettings.model_validate(fields)


def read_compare_settings(path: PathLike) -> CompareSettings:
    """The settings in a comparison's `run.json`, or its `settings` alone. `registration` may name a preset."""
    content = read_json(Path(path))
    with naming(Path(path)):
        inner = content.get("settings", content)
        if not isinstance(inner, dict) or content.get("kind", "compare") != "compare":
            raise InputError("it holds no settings of a comparison.")
        for each in (content, inner):
            refuse_newer(each, 1)
        if (given := inner.get("registration")) is not None:
            inner["registration"] = preset(given.lower()) if isinstance(given, str) else settings_from(given)
        return compare_settings(**inner)


def _colin27(*, stripped: bool) -> Path:
    return (sample_paths().moving if stripped else resource("sample", "colin27_head.nii.gz")).absolute()


def _with_shipped(given: TemplateFiles, registered: Path | None) -> TemplateFiles:
    """Colin27 brings its brain as the mask, and its regions."""
    plan = load_batch(registered).plan if registered and kind_of(registered) == "batch" else None
    image = given.image or (plan.fixed if isinstance(plan, RegisterEach) else None)
    if image not in (_colin27(stripped=True), _colin27(stripped=False)):
        return given
    shipped = sample_paths()
    return replace(given, mask=given.mask or shipped.moving, labels=given.labels or shipped.moving_labels)


def _register(
    cohort: Cohort, settings: CompareSettings, given: TemplateFiles, folder: Path, runner: Runner | None, steps: Steps
) -> None:
    """All that can be told beforehand is refused beforehand, since this takes long."""
    grouping, how = grouped(cohort, settings), settings.registration or preset()
    if failures := [reason.text for reason in of_design(grouping, settings) if reason.verdict == "failed"]:
        raise InputError(" ".join(failures))
    if settings.jacobian and how.is_linear:
        raise InputError("A linear registration says nothing of local volume. Choose one that warps.")
    read_template(replace(given, image=given.image or _colin27(stripped=False)))
    if lacking := [f"{each.name}: it has no scan." for each in grouping.subjects if "scan" not in each.files]:
        raise BadCohort("Every subject needs a scan to register.", lacking)
    template = given.image or _colin27(stripped=_are_stripped(grouping.subjects, steps.part(0, _SHARE_OF_CHECKS)))
    subjects = (
        Subject(each.name, {column: each.files[column] for column in ("scan", "mask") if column in each.files})
        for each in grouping.subjects
    )
    plan = RegisterEach(settings=how, fixed=template, voxel_mm=settings.voxel_mm)
    registering = steps.part(_SHARE_OF_CHECKS, 1, "Registering")
    run_batch(Cohort(tuple(subjects)), plan, folder, runner=runner, on_progress=registering, cancel=steps.cancel)


def _are_stripped(subjects: Sequence[Subject], steps: Steps) -> bool:
    kinds: dict[bool, list[str]] = {True: [], False: []}
    faults = []
    for number, subject in enumerate(subjects):
        steps.say("Looking at the scans", number / len(subjects))
        try:
            kinds[is_stripped(read_map(subject.files["scan"]))].append(subject.name)
        except InputError as error:
            faults.append(f"{subject.name}: {error}")
    if faults:
        raise BadCohort("Some scans cannot be used.", faults)
    if kinds[True] and kinds[False]:
        raise InputError(
            f"Some scans seem to be stripped brains ({some_of(kinds[True])}) and others whole heads "
            f"({some_of(kinds[False])}), which alone would make them differ. If they are of one kind, name a template."
        )
    return bool(kinds[True])
