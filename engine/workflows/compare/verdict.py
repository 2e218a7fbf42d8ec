"""Whether a comparison can be trusted. The verdict is on the study, not on whether it found anything."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from engine.arrays import Floats
from engine.image import Grid
from engine.io.stored import NO_ORIENTATION
from engine.measure.cluster_test import least_p
from engine.measure.linear_model import Design, fit_groups
from engine.quality.rules import graded
from engine.quality.verdict import Reason
from engine.results.folder import kind_of
from engine.results.run_record import InputRecord
from engine.wording import some_of
from engine.workflows.compare.inputs import Grouping, SubjectRegistration
from engine.workflows.compare.maps import SubjectMaps
from engine.workflows.compare.result import Member
from engine.workflows.compare.settings import LEVEL, CompareSettings
from engine.workflows.compare.wording import quoted
from engine.workflows.template.folder import read_template_record

_FEW, _FEW_PERMUTATIONS = 8, 500
_OUTLYING = 2.5
_UNEQUAL_SIZES, _UNEQUAL_SCATTER = 1.5, 1.4
_SAMPLED_VOXELS = 20_000


def _named(subjects: Iterable[str]) -> str:
    return some_of(map(quoted, subjects))


def of_design(grouping: Grouping, settings: CompareSettings) -> Iterator[Reason]:
    """Reasons from the groups' sizes, the covariates and the permutations. They need no image."""
    design = grouping.design
    sizes = " and ".join(f"{size} ({name})" for size, name in zip(design.sizes, grouping.names, strict=True))
    if (least := least_p(design)) > LEVEL:
        yield Reason("failed", f"Groups of {sizes} are too small: shuffling them gives no p below {least:.2f}.")
    elif min(design.sizes) < _FEW:
        yield Reason(
            "check", f"Groups of {sizes} are small. Only a large difference can show, and it will look larger."
        )
    else:
        yield Reason("good", f"The groups have {sizes} subjects.")
    if settings.allowed_for:
        verdict = graded(design.confounding, 0.4, 0.9)
        text = f"The covariates ({', '.join(settings.allowed_for)}) explain {design.confounding:.0%} of the grouping."
        yield Reason(verdict, text + " Their effect is hard to tell from the group's." * (verdict != "good"))
    if settings.permutations < min(_FEW_PERMUTATIONS, 1 / least):
        yield Reason("check", f"With {settings.permutations} permutations, a p near 0.05 is rough. Use 1,000 or more.")
    for why in dict.fromkeys(grouping.left_out.values()):
        yield Reason("good", f"Left out, {why}: {_named(n for n, each in grouping.left_out.items() if each == why)}.")


def of_registrations(registered: Sequence[SubjectRegistration]) -> Iterator[Reason]:

    def named(verdict: str | None) -> list[str]:
        return [each.folder.name for each in registered if each.verdict == verdict]

    if failed := named("failed"):
        yield Reason("failed", f"The registration of {_named(failed)} failed. Redo it, or leave the subject out.")
    if doubtful := named("check") + named(None):
        yield Reason("check", f"The registration of {_named(doubtful)} needs a look before this is trusted.")
    if not failed and not doubtful:
        yield Reason("good", f"All {len(registered)} registrations are good.")
    if others := [each.folder.name for each in registered if each.record.settings != registered[0].record.settings]:
        text = f"{_named(others)} had other registration settings than {quoted(registered[0].folder.name)}"
        yield Reason("failed", f"{text}, which alone can make groups differ.")


def of_template(folder: Path) -> Iterator[Reason]:
    """The doubts of the template's own verdict, if the registrations in `folder` are a template's."""
    if kind_of(folder) == "template":
        quality = read_template_record(folder).quality
        if quality.verdict != "good":
            yield Reason(quality.verdict, f"The template's own verdict is “{quality.verdict}”. Open it to see why.")


def unoriented(members: Sequence[Member], inputs: Mapping[str, InputRecord]) -> list[str]:
    """The subjects, or "template", whose sides are a guess. A head stored in mirror image registers well."""
    files = {"template": inputs, **{member.name: member.inputs for member in members}}
    return [
        name
        for name, own in files.items()
        if any(NO_ORIENTATION in notice for each in own.values() for notice in each.notices)
    ]


def of_inputs(members: Sequence[Member], inputs: Mapping[str, InputRecord]) -> Iterator[Reason]:
    """Reasons from the files: headers that need a look, and images that count twice."""
    if guessed := unoriented(members, inputs):
        yield Reason("check", f"A header of {_named(guessed)} {NO_ORIENTATION}, so no side is named. Trust none.")
    noted = {m.name: notice for m in members for each in m.inputs.values() for notice in each.notices}
    if noted := {name: notice for name, notice in noted.items() if name not in guessed}:
        yield Reason("check", f"The files of {_named(noted)} need a look. {next(iter(noted.values()))}")
    owners: dict[tuple[object, ...], list[str]] = {}
    for member in members:
        for column, each in member.inputs.items():
            if each.sha256 and column != "labels":
                owners.setdefault((column, each.sha256, each.volume), []).append(member.name)
    for twins in dict.fromkeys(tuple(names) for names in owners.values() if len(names) > 1):
        yield Reason("failed", f"{_named(twins)} have the very same image. Each subject may count only once.")
    template = inputs.get("template", InputRecord()).sha256
    for name in owners.get(("scan", template, None), ()):
        yield Reason(
            "check", f"{quoted(name)} is the template itself, and so is not warped as the others are. Leave it out."
        )


def of_grids(members: Sequence[Member], measured: Sequence[SubjectMaps]) -> Iterator[Reason]:
    """A doubt if the ready maps lie on several grids. Maps in one template's space nearly always share one."""
    fits = [all(map(Grid.matches, own.ready_grids, measured[0].ready_grids)) for own in measured]
    if others := [member.name for member, is_fit in zip(members, fits, strict=True) if not is_fit]:
        text = f"The maps of {_named(others)} are on another grid than those of {quoted(members[0].name)}."
        yield Reason("check", f"{text} Their headers were believed: check that they are aligned.")


def of_values(members: Sequence[Member], grouping: Grouping, values: Floats, covered: float) -> Iterator[Reason]:
    """Reasons from the coverage, outliers and unequal scatter.

    `values` are (measures, subjects, voxels), and `covered` is the share of the mask that could be tested.
    """
    if (verdict := graded(covered, 0.9, 0.3)) != "good":
        yield Reason(
            verdict, f"Only {covered:.0%} of the mask was tested. Elsewhere a map has no data, or none varies."
        )
    if outliers := [member.name for member in members if member.scatter > _OUTLYING]:
        most = max(member.scatter for member in members)
        yield Reason("check", f"Far from their group, by up to {most:.1f} times the usual: {_named(outliers)}.")
    else:
        yield Reason("good", "No subject lies far from the rest of its group.")
    design = grouping.design
    smaller = int(design.sizes[1] < design.sizes[0])
    if max(design.sizes) > _UNEQUAL_SIZES * min(design.sizes):
        sample = values[..., :: 1 + values.shape[2] // _SAMPLED_VOXELS]
        if (ratio := _scatter_ratio(sample, design, bool(smaller))) > _UNEQUAL_SCATTER:
            text = f"The smaller group ({grouping.names[smaller]}) scatters {ratio:.1f} times as widely as the other."
            yield Reason("check", f"{text} The test takes them to be alike, so its p values are too small.")


def _scatter_ratio(values: Floats, design: Design, second: bool) -> float:
    squares, own = np.square(design.without(design.basis, values)), design.in_second == second
    ours, theirs = (squares[:, each].sum(axis=(1, 2)) / (each.sum() - 1) for each in (own, ~own))
    return float(np.sqrt(ours / theirs).max())


def of_overall_size(members: Sequence[Member], grouping: Grouping, settings: CompareSettings) -> Iterator[Reason]:
    """A note if the groups differ in overall size, which bears on every local volume, whether counted or not."""
    fit = fit_groups(np.log([[[member.scale or 1.0] for member in members]]), grouping.design)
    if fit.p[0] <= LEVEL:
        change = float(np.expm1(fit.effects[0, 0]))
        size = f"{abs(change):.1%} {'larger' if change > 0 else 'smaller'}"
        use = "is part of every volume here" if settings.include_affine else "is discounted in every volume here"
        yield Reason("good", f"Overall, {grouping.names[1]} is {size} than {grouping.names[0]}. That {use}.")
