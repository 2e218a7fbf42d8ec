"""Comparing two groups of subjects. The window, the command line and programs call this."""

import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from engine.cohort import Cohort, Subject
from engine.cohort.running import Runner
from engine.errors import InputError
from engine.io.files import PathLike, naming
from engine.io.text import read_json
from engine.progress import Progress, Steps
from engine.results.folder import kind_of
from engine.wording import some_of
from engine.workflows.batch.folder import load_batch
from engine.workflows.brain.stripping import is_stripped
from engine.workflows.compare.folder import REGISTRATIONS, check_writable
from engine.workflows.compare.folder import load_comparison as load_comparison
from engine.workflows.compare.folder import save_comparison as save_comparison
from engine.workflows.compare.inputs import columns_for, grouped
from engine.workflows.compare.maps import TemplateFiles, read_map, read_template
from engine.workflows.compare.result import GroupComparison
from engine.workflows.compare.run import compare
from engine.workflows.compare.settings import CompareSettings
from engine.workflows.compare.verdict import of_design
from engine.workflows.register.batch import RegisterEach
from engine.workflows.settings import stored_fields
from regviewer.api.batch import run_batch
from regviewer.api.presets import preset, registration_from
from regviewer.api.resources import resource, sample_paths

compare_columns = columns_for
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
    paths = [Path(path).absolute() if path else None for path in (template, template_mask, template_labels)]
    given = TemplateFiles(*paths)
    if folder is not None:
        check_writable(folder, settings, [*cohort.inputs, *filter(None, paths)])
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
    return CompareSettings.of(**fields)


def read_compare_settings(path: PathLike) -> CompareSettings:
    """The settings in a comparison's `run.json`, or its `settings` alone. `registration` may name a preset."""
    content = read_json(Path(path))
    with naming(Path(path)):
        fields = stored_fields(content, "compare", "comparison")
        if (given := fields.get("registration")) is not None:
            fields["registration"] = registration_from(given)
        return CompareSettings.of(**fields)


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
    grouping.cohort.require(["scan"], "Every subject needs a scan to register.")
    template = given.image or _colin27(stripped=_are_stripped(grouping.cohort, steps.part(0, _SHARE_OF_CHECKS)))
    subjects = (
        Subject(each.name, {column: each.files[column] for column in ("scan", "mask") if column in each.files})
        for each in grouping.cohort
    )
    plan = RegisterEach(settings=how, fixed=template, voxel_mm=settings.voxel_mm)
    registering = steps.part(_SHARE_OF_CHECKS, 1, "Registering")
    run_batch(Cohort(tuple(subjects)), plan, folder, runner=runner, on_progress=registering, cancel=steps.cancel)


def _are_stripped(cohort: Cohort, steps: Steps) -> bool:
    kinds: dict[bool, list[str]] = {True: [], False: []}

    def sort(number: int, subject: Subject) -> None:
        steps.say("Looking at the scans", number / len(cohort))
        kinds[is_stripped(read_map(subject.files["scan"]))].append(subject.name)

    cohort.apply(sort, "Some scans cannot be used.")
    if kinds[True] and kinds[False]:
        raise InputError(
            f"Some scans seem to be stripped brains ({some_of(kinds[True])}) and others whole heads "
            f"({some_of(kinds[False])}), which alone would make them differ. If they are of one kind, name a template."
        )
    return bool(kinds[True])
