"""What the user has chosen in the Compare task, and the settings that follow from it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, TypeAlias

from engine.cohort import Cohort, Columns, Subject
from engine.workflows.compare.grouping import columns_for, group_names
from engine.workflows.compare.result import GroupComparison
from engine.workflows.compare.settings import CompareSettings
from regviewer.api.compare_settings import compare_settings
from regviewer.model.observable import Observable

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


@dataclass(eq=False)
class Choices(Observable):
    """`roles` are by column. `test` holds the settings that few change. `folder` keeps new registrations."""

    start: Start = "scans"
    group: str = "group"
    groups: tuple[str, str] | None = None
    roles: dict[str, str] = field(default_factory=dict)
    jacobian: bool = True
    include_affine: bool = False
    test: CompareSettings = field(default_factory=CompareSettings)
    registrations: Path | None = None
    template: Path | None = None
    mask: Path | None = None
    labels: Path | None = None
    folder: Path | None = None

    def having(self, *roles: str) -> tuple[str, ...]:
        return tuple(name for name, role in self.roles.items() if role in roles and name != self.group)

    def columns(self) -> Columns:
        """Any other column is kept, for the user to give it a role."""
        usual = columns_for(CompareSettings(), registered=self.start != "scans")
        return replace(usual, optional=(*usual.optional, *self.having(*FILE_ROLES)), declared=(), other_values=True)

    def fit_to(self, cohort: Cohort) -> None:
        """Forget what this cohort has no column or no group for."""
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

    def settings(self, leave_out: frozenset[str]) -> CompareSettings:
        """Raises `InputError` if they make no sense."""
        return compare_settings(
            **{name: getattr(self.test, name) for name in _TEST},
            **{role: self.having(role) for role in ROLES if role},
            group=self.group,
            groups=self.groups,
            leave_out=sorted(leave_out),
            jacobian=self.jacobian and self.start != "maps",
            include_affine=self.include_affine,
        )

    def take_from(self, found: GroupComparison) -> None:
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


def cohort_of(found: GroupComparison) -> Cohort:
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
