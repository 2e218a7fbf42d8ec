"""The Template task's state: its settings, the template, what that is compared with, and the cross-validation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from engine.cohort import Cohort, Columns, Subject
from engine.errors import InputError
from engine.image import TensorVolume, Volume
from engine.image.grid import apply_matrix
from engine.io import read_volume
from engine.measure.volumes import volumes_ml
from engine.results.registration import WARPED
from engine.workflows.cross_validate.inputs import split
from engine.workflows.cross_validate.result import CrossValidation
from engine.workflows.cross_validate.settings import PAPER_PAIRS
from engine.workflows.cross_validate.tables import Listing, findings, listings
from engine.workflows.registry import WORKFLOWS, workflow_of
from engine.workflows.template.folder import copy_template, subject_folder
from engine.workflows.template.result import Member, Template
from regviewer.api import cross_validate as cross_validation
from regviewer.api import template as templates
from regviewer.model.drawing import Legend
from regviewer.model.jobs import Control, Job, JobRunner
from regviewer.model.layers import ScanLayer, scan_layer
from regviewer.model.planes import Point, as_point
from regviewer.model.tasks.atlases import atlas_libraries
from regviewer.model.tasks.cohort import CohortStudy
from regviewer.model.tasks.displays import FirstScan, Prepared, Regions, SecondScan
from regviewer.model.tasks.template_displays import (
    LabelOverlap,
    Probability,
    Spread,
    TemplateFlicker,
    labelled_overlap,
    relative_sd,
)

LINEAR, CROSS_VALIDATION = "linear", "cross-validate"
# All but these settings belong to a method, and change with it.
_KEPT = ("sharpen", "normalise", "voxel_mm", "channel_weights", "tensor_layout")
_COLUMNS = replace(templates.COLUMNS, values=tuple(dict.fromkeys((*templates.COLUMNS.values, "fold"))))


@dataclass(frozen=True, eq=False)
class TitledLayer:
    """What the template is compared with. `called` is short enough for a button."""

    called: str
    heading: str
    layer: ScanLayer


@dataclass(frozen=True, eq=False)
class TemplateLayers(Prepared):
    """A template, ready to be drawn. `others` are the linear average, and the further channels by column."""

    template: Template
    layer: ScanLayer
    others: Mapping[str, TitledLayer]
    spread: Volume
    overlap: Volume | None
    volumes_ml: Mapping[int, float]

    @classmethod
    def of(cls, template: Template) -> "TemplateLayers":
        """Reads every voxel: call it off the window's thread."""
        layer = scan_layer(template.image)
        # One window for both, so that only their sharpness differs.
        linear = replace(scan_layer(template.linear), style=layer.style)
        others = {LINEAR: TitledLayer("Linear", "Linear average: the same scans, with no warp", linear)}
        for column, image in template.channels.items():
            kind = ", as FA" if isinstance(image, TensorVolume) else ""
            others[column] = TitledLayer("Channel", f"Template of {column}{kind}", scan_layer(image))
        volumes = volumes_ml(template.labels) if template.labels else {}
        return cls(template, layer, others, relative_sd(template), labelled_overlap(template), volumes)

    @property
    def cohort(self) -> Cohort:
        """The subjects that it was built from."""
        return Cohort(tuple(map(_subject, self.template.members)))

    def member(self, name: str) -> Member | None:
        return next((each for each in self.template.members if each.name == name), None)

    def aligned(self, name: str) -> TitledLayer:
        """Reads a subject's warped scan."""
        path = subject_folder(self.template.folder, name) / WARPED
        scan = read_volume(path)
        if not scan.grid.matches(self.template.image.grid):
            raise InputError(f"{path} does not lie on the template's grid. Open the template again.")
        # Without its file, or the views would name it Warped.nii.gz, and list it among the recent scans.
        return TitledLayer("Subject", f"{name}, warped onto the template", scan_layer(Volume(scan.data, scan.grid)))


@dataclass(frozen=True, eq=False)
class ValidationSummary:
    """A cross-validation with its tables and tests. A failed one has neither `listings` nor `findings`."""

    found: CrossValidation
    listings: tuple[Listing, ...]
    findings: tuple[str, ...]

    @classmethod
    def of(cls, found: CrossValidation) -> "ValidationSummary":
        """Runs the permutation tests: call it off the window's thread."""
        if found.assessment.verdict == "failed":
            return cls(found, (), ())
        return cls(found, listings(found, with_sd=False), tuple(findings(found)))


class TemplateStudy(CohortStudy[TemplateLayers]):
    """The average anatomy of a cohort. It is built straight into `run_folder`, so none is ever unexported.

    The template is compared with the `aligned` scan of `subject`, or else with its `other` of that name. `validation`
    is a cross-validation of these subjects with the `pairs` of metrics. It runs as the job "run", and so has the
    task's progress bar and its Cancel.
    """

    name, noun = "template", "template"
    displays = (FirstScan, SecondScan, TemplateFlicker, Probability, LabelOverlap, Spread, Regions)

    def __init__(self, jobs: JobRunner) -> None:
        super().__init__(jobs)
        self.settings = templates.template_settings()
        self.other, self.subject, self.pairs = LINEAR, "", frozenset(PAPER_PAIRS)
        self.aligned: TitledLayer | None = None
        self.validation: ValidationSummary | None = None
        self._draw()

    def columns(self) -> Columns:
        return _COLUMNS

    def cohort_changed(self) -> None:
        super().cohort_changed()
        self.validation = None

    def amend(self, **fields: object) -> None:
        self.settings = self.settings.model_copy(update=fields)

    def choose_method(self, name: str) -> None:
        """Take that method's usual rounds and metrics."""
        kept = {field: getattr(self.settings, field) for field in _KEPT}
        self.settings = templates.amended(templates.template_settings(name), **kept)

    @property
    def has_usual_settings(self) -> bool:
        """Whether the rounds and the metrics are the method's own, and not those of a file."""
        settings = self.settings
        usual = templates.template_settings(settings.method, voxel_mm=settings.voxel_mm, sharpen=settings.sharpen)
        return settings.model_copy(update={"tensor_layout": None}) == usual

    def read_settings(self, path: Path) -> None:
        """Take the settings from a file of settings or a template's run.json, in the background."""
        job = Job(
            "read the settings",
            f"Reading {path.name}…",
            lambda _: templates.read_template_settings(path),
            lambda settings: self.update(settings=settings),
        )
        self.jobs.start("settings", job)

    def subject_chosen(self, subject: Subject) -> None:
        if self.result is None:
            super().subject_chosen(subject)
        elif self.result.member(subject.name):
            self.show_subject(subject.name)

    def show_subject(self, name: str) -> None:
        """Read a subject's warped scan, and compare the template with it."""
        result = self.result
        assert result

        def done(aligned: TitledLayer) -> None:
            self.select_named(name)
            self._compare_with(subject=name, aligned=aligned)

        self.jobs.start("aligned", Job("show the subject", f"Reading {name}…", lambda _: result.aligned(name), done))

    def show_other(self, name: str) -> None:
        """Compare the template with its linear average, or with the template of a further channel."""
        self.jobs.cancel("aligned")
        self._compare_with(other=name, subject="", aligned=None)

    def _compare_with(self, **choices: object) -> None:
        self.update(**choices)
        self._draw()
        if self.view.comparison != TemplateFlicker.name:
            self.view.choose(SecondScan.name)

    def show_region(self, label: int) -> None:
        """Read a region's probability map, show it, and go to its peak."""
        assert self.result and self.result.template.labels
        template, name = self.result.template, self.result.template.labels.names.get(label) or f"Label {label}"

        def read(_: Control) -> tuple[Volume, Point]:
            image = templates.load_probability(template, label)
            return image, as_point(apply_matrix(image.grid.world_from_ijk, _peak_of(image)))

        def done(found: tuple[Volume, Point]) -> None:
            self.display(Probability).update(image=found[0], region=name)
            self.switch_on(Probability)
            self.go_to(found[1])

        self.jobs.start("probability", Job("show the region", f"Reading {name}…", read, done))

    @property
    def can_be_atlas(self) -> bool:
        """Whether the template has labels and has not failed, and nothing is under way."""
        template = self.result.template if self.result and not self.busy("run", "atlas") else None
        return bool(template and template.labels and template.assessment.verdict != "failed")

    def add_to_library(self, library: str, folder: Path, then: Callable[[], object]) -> None:
        """Add the template in `folder` to a library of atlases, new or not, in the background."""

        def add(control: Control) -> None:
            atlas_libraries().add(library, [templates.template_atlas(folder)], control.steps)

        self.jobs.start("atlas", Job("add the atlas", "Adding the atlas…", add, lambda _: then(), writes=True))

    def next_step(self) -> list[Legend]:
        if self.result or self.busy("run") or self.cohort is None:
            return []
        if self.can_run():
            return [Legend("Ready to build", "Click through the subjects: all should be of one kind. Then Build.")]
        return [Legend("Now more subjects", "A template takes at least two scans of one kind.")]

    def can_run(self) -> bool:
        return self.cohort is not None and len(self.cohort) > 1

    def run(self) -> None:
        """A template that lies in the same folder is let go first, since its files may go at any moment."""
        if self.result and self.run_folder and self.result.template.folder.resolve() == self.run_folder.resolve():
            self.clear()
        super().run()

    def work(self) -> Callable[[Control], TemplateLayers]:
        cohort, cluster, settings, folder = self.cohort, self.cluster, self.settings, self.run_folder
        assert cohort and folder

        def build(control: Control) -> TemplateLayers:
            with cluster.open(folder) as runner:
                found = templates.build_template(
                    cohort, folder, settings=settings, runner=runner, on_progress=control.report, cancel=control.cancel
                )
            return TemplateLayers.of(found)

        return build

    def present(self) -> None:
        for key in ("aligned", "probability"):
            self.jobs.cancel(key)
        self.display(Probability).image = None
        self.update(other=LINEAR, subject="", aligned=None)
        self._draw()
        if result := self.result:
            self.adopt(result.cohort)
            self.result_folder = self.run_folder = result.template.folder
            self.settings = result.template.settings
            self.display(Regions).visible = False  # The preview's would hide how sharp it is.
            self.view.choose(FirstScan.name)
            self.view.tab = "quality"

    def save(self, folder: Path, result: TemplateLayers) -> None:
        copy_template(result.template, folder)

    def load(self, folder: Path) -> TemplateLayers:
        return TemplateLayers.of(templates.load_template(folder))

    def _draw(self) -> None:
        result, first, second = self.result, self.display(FirstScan), self.display(SecondScan)
        self.display(Spread).image = result.spread if result else None
        self.display(LabelOverlap).image = result.overlap if result else None
        if result is None:
            first.called, second.called = "Scan", "Linear"
            self.show_preview()
            return
        template, other = result.template, self.aligned or result.others[self.other]
        heading = "Failed template" if template.assessment.verdict == "failed" else "Template"
        first.update(
            called="Template", heading=f"{heading} of {len(template.members)} subjects: {template.folder.name}"
        )
        second.update(called=other.called, heading=other.heading)
        self.display(TemplateFlicker).headings = "the template", other.heading
        self.show(result.layer, other.layer, template.labels)

    def check_folds(self) -> None:
        """Raise `InputError`, with its first lines only, if the subjects cannot be split for a cross-validation."""
        assert self.cohort
        try:
            split(self.cohort)
        except InputError as error:
            raise InputError("\n".join(str(error).splitlines()[:12])) from error

    def cross_validate(self, folder: Path) -> None:
        """Start the cross-validation of the subjects in `folder`, with the template's settings."""
        cohort, cluster, template = self.cohort, self.cluster, self.settings
        pairs = [pair for pair in dict.fromkeys((*PAPER_PAIRS, *sorted(self.pairs))) if pair in self.pairs]
        assert cohort

        def work(control: Control) -> ValidationSummary:
            settings = cross_validation.cross_validation_settings(pairs, template)
            with cluster.open(folder) as runner:
                found = cross_validation.cross_validate(
                    cohort, folder, settings=settings, runner=runner, on_progress=control.report, cancel=control.cancel
                )
            return ValidationSummary.of(found)

        self._show_validation(None)
        self.jobs.start("run", Job("finish the cross-validation", "Starting…", work, self._show_validation))

    def open_validation(self, folder: Path) -> None:
        """Read an earlier cross-validation. Its subjects take the place of those in the list, and end the result."""

        def read(_: Control) -> ValidationSummary:
            return ValidationSummary.of(cross_validation.load_cross_validation(folder))

        def done(validation: ValidationSummary) -> None:
            self.clear()
            self.adopt(validation.found.cohort)
            self.update(settings=validation.found.settings.template, pairs=frozenset(validation.found.settings.pairs))
            self._show_validation(validation)
            self.select(0)

        self.jobs.start("load", Job("open the result", f"Reading {folder.name}…", read, done))

    def _show_validation(self, validation: ValidationSummary | None) -> None:
        self.validation = validation
        self.view.tab = "validation"


def holds_validation(folder: Path) -> bool:
    try:
        return workflow_of(folder) is WORKFLOWS[CROSS_VALIDATION]
    except (InputError, OSError):
        return False  # Whatever reads it next says why.


def _peak_of(probability: Volume) -> tuple[int, int, int]:
    """Of the likeliest voxels, the one nearest to their centre."""
    ijk = np.argwhere(probability.data == probability.data.max())
    i, j, k = ijk[((ijk - ijk.mean(axis=0)) ** 2).sum(axis=1).argmin()].tolist()
    return i, j, k


def _subject(member: Member) -> Subject:
    return Subject(member.name, {column: Path(name) for column, name in member.files.items()}, member.values)
