"""The Compare task's state: the groups, each column's role, the settings that follow, and the cluster on show."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Literal, TypeAlias

from engine.cohort import Cohort, Columns, Subject
from engine.workflows.compare import wording
from engine.workflows.compare.inputs import columns_for, group_names
from engine.workflows.compare.result import GroupComparison
from engine.workflows.compare.settings import CompareSettings
from regviewer.api import compare as groups
from regviewer.api.compare import compare_settings
from regviewer.model.drawing import Legend, warm_kernels
from regviewer.model.jobs import Control, JobRunner
from regviewer.model.tasks.cohort import Cluster, CohortStudy
from regviewer.model.tasks.compare_displays import (
    ChosenCluster,
    ComparisonLayers,
    ComparisonOverlay,
    Discoveries,
    Searched,
    Significant,
    Uncorrected,
)
from regviewer.model.tasks.displays import FirstScan, Regions

Start: TypeAlias = Literal["scans", "registrations", "maps"]
STARTS: dict[Start, str] = {
    "scans": "Scans, registered now",
    "registrations": "A template's or batch's folder",
    "maps": "Maps that are aligned already",
}
# Each is a field of the settings.
ROLES = {
    "": "not used",
    "covariates": "covariate",
    "factors": "covariate: categories",
    "maps": "map: subject's space",
    "ready_maps": "map: template's space",
}
FILE_ROLES = ("maps", "ready_maps")
_TEST = ("voxel_mm", "smoothing_mm", "voxel_p", "permutations", "seed", "align_maps", "registration")
# Those of other registrations would lie in the wrong place.
_NO_TEMPLATE = dict.fromkeys(("template", "mask", "labels"))


class CompareStudy(CohortStudy[ComparisonLayers]):
    """Where two groups of subjects differ.

    `groups` are the reference and the other, as the column `group` names them. `roles` are by column, and `test` holds
    the settings that few change. `run_folder` keeps new registrations, and `registrations` holds earlier ones. `mask`
    and `labels` lie on `template`. `cluster_number` is that of the outlined cluster of voxels.
    """

    name, noun = "compare", "comparison"
    displays = (FirstScan, Regions, Searched, Uncorrected, Discoveries, Significant, ChosenCluster)

    def __init__(self, jobs: JobRunner) -> None:
        super().__init__(jobs)
        self.start: Start = "scans"
        self.group, self.roles = "group", dict[str, str]()
        self.cluster_number = 0
        self.groups: tuple[str, str] | None = None
        self.jacobian, self.include_affine, self.test = True, False, CompareSettings()
        self.registrations: Path | None = None
        self.template: Path | None = None
        self.mask: Path | None = None
        self.labels: Path | None = None

    def having(self, *roles: str) -> tuple[str, ...]:
        """The columns that have any of these roles."""
        return tuple(name for name, role in self.roles.items() if role in roles and name != self.group)

    def columns(self) -> Columns:
        """Any other column is kept, for the user to give it a role."""
        usual = columns_for(CompareSettings(), registered=self.start != "scans")
        return replace(usual, optional=(*usual.optional, *self.having(*FILE_ROLES)), declared=(), other_values=True)

    def start_from(self, start: Start) -> None:
        """Choose what there is of each subject. It changes what the columns mean, and so ends the result."""
        self.read_again(start=start, **_NO_TEMPLATE)

    def role_ends_result(self, column: str, role: str) -> bool:
        """Whether that role turns a column of values into one of files, or back, so that it must be read again."""
        return (role in FILE_ROLES) != (self.roles.get(column) in FILE_ROLES)

    def give_role(self, column: str, role: str) -> None:
        change = self.read_again if self.role_ends_result(column, role) else self.update
        change(roles=self.roles | {column: role})

    def group_by(self, column: str) -> None:
        with self.as_one_change():
            self.update(group=column, groups=None)
            self._fit_to_cohort()

    def choose_group(self, place: int, name: str) -> None:
        """Choose the reference (`place` 0) or the other group (1). Choosing the other one's group swaps the two."""
        before = self.groups
        assert before
        partner = before[place] if before[1 - place] == name else before[1 - place]
        self.groups = (partner, name) if place else (name, partner)

    def choose_template(self, path: Path | None) -> None:
        """Take another template, or the default. The earlier one's mask and regions would lie in the wrong place."""
        self.update(template=path, mask=None, labels=None)

    @property
    def folder(self) -> Path | None:
        """The folder of the registrations, new or earlier."""
        return self.run_folder if self.start == "scans" else self.registrations

    @property
    def needs_folder(self) -> bool:
        return self.start != "maps" and self.folder is None

    def check_folder(self, folder: Path) -> None:
        if self.start == "scans":
            super().check_folder(folder)

    def use_folder(self, folder: Path) -> None:
        """It is that of earlier registrations, or one to keep new ones in."""
        if self.start == "scans":
            self.run_folder = folder
        else:
            self.update(registrations=folder, **_NO_TEMPLATE if self.registrations else {})

    def cohort_changed(self) -> None:
        super().cohort_changed()
        self._fit_to_cohort()

    def _fit_to_cohort(self) -> None:
        """Forget what this cohort has no column or no group for."""
        if (cohort := self.cohort) is None:
            return
        columns = cohort.value_columns
        group = self.group if self.group in columns else "group"
        if group not in columns:
            group = next((each for each in columns if len(group_names(cohort, each)) == 2), group)
        names = group_names(cohort, group)
        kept = self.groups and group == self.group and set(self.groups) <= set(names)
        self.update(
            group=group,
            groups=self.groups if kept else (names[0], names[1]) if len(names) > 1 else None,
            roles={name: role for name, role in self.roles.items() if name in (*columns, *cohort.file_columns)},
        )

    def settings(self) -> CompareSettings:
        """The settings that follow from the choices. Raises `InputError` if they make no sense."""
        return compare_settings(
            **{name: getattr(self.test, name) for name in _TEST},
            **{role: self.having(role) for role in ROLES if role},
            group=self.group,
            groups=self.groups,
            leave_out=sorted(self.subject_list.left_out),
            jacobian=self.jacobian and self.start != "maps",
            include_affine=self.include_affine,
        )

    def outline_cluster(self, number: int) -> None:
        """Outline a cluster, counted from 1, or none with 0."""
        self.cluster_number = self.display(ChosenCluster).number = number

    def show_cluster(self, number: int) -> None:
        """Outline a cluster, counted from 1, and go to its peak."""
        assert self.result
        self.outline_cluster(number)
        self.go_to(self.result.found.clusters[number - 1].peak)

    def next_step(self) -> list[Legend]:
        if self.result or self.busy("run") or not self.can_run():
            return []
        return [Legend("Ready to compare", "Choose the covariates now, before you see a result. Then click Compare.")]

    def can_run(self) -> bool:
        return self.cohort is not None and self.groups is not None

    def work(self) -> Callable[[Control], ComparisonLayers]:
        cohort, settings = self.cohort, self.settings()
        assert cohort
        folder = self.run_folder if self.start == "scans" else None
        registrations = self.registrations if self.start == "registrations" else None
        cluster, template, mask, labels = self.cluster if folder else Cluster(), self.template, self.mask, self.labels
        # So that the record says who was left out.
        left_out = (Subject(name, {}) for name in sorted(self.subject_list.left_out))
        everyone = replace(cohort, subjects=(*cohort.subjects, *left_out))

        def compare(control: Control) -> ComparisonLayers:
            with cluster.open(folder) as runner:
                found = groups.compare_groups(
                    everyone,
                    settings,
                    registrations=registrations,
                    template=template,
                    template_mask=mask,
                    template_labels=labels,
                    folder=folder,
                    runner=runner,
                    on_progress=control.report,
                    cancel=control.cancel,
                )
            warm_kernels()
            return ComparisonLayers.of(found)

        return compare

    def present(self) -> None:
        result = self.result
        self.outline_cluster(0)
        for overlay in self.view.overlays.values():
            if isinstance(overlay, ComparisonOverlay):
                overlay.compared = result
        if result is None:
            self.show_preview()
            return
        found = result.found
        if self.result_folder is not None:
            self._restore_choices(found)
        background = "the template" if "template" in found.inputs else "the mean map"
        self.display(FirstScan).heading = f"{'Failed: ' * found.failed}{wording.against(found)}, on {background}"
        self.show(result.template, labels=found.labels)
        self.switch_on(Significant)
        if found.significant and not found.failed:
            self.show_cluster(1)
        self.view.tab = "clusters" if found.assessment.verdict == "good" else "quality"

    def _restore_choices(self, found: GroupComparison) -> None:
        settings = found.settings
        paths = {role: Path(each.path) for role, each in found.inputs.items() if each.path}
        self.update(
            start="registrations" if "registrations" in paths else "maps",
            group=settings.group,
            groups=found.groups,
            roles={name: role for role in ROLES if role for name in getattr(settings, role)},
            jacobian=settings.jacobian,
            include_affine=settings.include_affine,
            test=settings,
            **{role: paths.get(role) for role in ("registrations", "template", "mask", "labels")},
        )
        self.adopt(_cohort_of(found))
        self.subject_list = replace(self.subject_list, left_out=frozenset(settings.leave_out))

    def save(self, folder: Path, result: ComparisonLayers) -> None:
        groups.save_comparison(folder, result.found)

    def load(self, folder: Path) -> ComparisonLayers:
        return ComparisonLayers.of(groups.load_comparison(folder))


def _cohort_of(found: GroupComparison) -> Cohort:
    """The subjects that took part."""
    subjects = (
        Subject(
            member.name,
            {column: Path(each.path) for column, each in member.inputs.items() if each.path},
            {found.settings.group: member.group, **member.values},
        )
        for member in found.members
    )
    table = found.inputs.get("table")
    return Cohort(tuple(subjects), (), Path(table.path) if table and table.path else None)
