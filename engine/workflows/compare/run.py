"""A whole comparison of registered subjects: their maps, the tests, and the verdict."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from engine.arrays import AnyArray, Floats
from engine.cohort import BadCohort, Cohort
from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.io.images.voxels import free_bytes
from engine.measure.cluster_test import ClusterTest, cluster_test
from engine.measure.linear_model import Fit, fit_groups
from engine.progress import Steps
from engine.quality.verdict import Assessment, Reason, worst_first
from engine.results.run_record import InputRecord
from engine.workflows.compare import judging
from engine.workflows.compare.clusters import clusters_of
from engine.workflows.compare.grouping import Grouping, grouped
from engine.workflows.compare.measuring import Measured, measure
from engine.workflows.compare.midline import find_midline
from engine.workflows.compare.regions import compare_regions
from engine.workflows.compare.registrations import Registered, registrations_in, rejected_in
from engine.workflows.compare.result import GroupComparison, Member, Search
from engine.workflows.compare.settings import LEVEL, CompareSettings
from engine.workflows.compare.space import Anatomy, Reference, Space, anatomy_of, read_anatomy, read_map

# Copies of all the subjects' values that are held at once: as measured, as tested, and the residuals.
_COPIES = 3


def compare(
    cohort: Cohort, settings: CompareSettings, reference: Reference, registrations: Path | None, steps: Steps
) -> GroupComparison:
    """`registrations` is the folder of a template or a batch. Ready maps alone need none."""
    began = time.perf_counter()
    steps.say("Checking the subjects")
    if registrations is None and settings.needs_registrations:
        raise InputError("Local volume, and maps in the subjects' own space, need the subjects' registrations.")
    grouping = grouped(cohort, settings, rejected_in(registrations, cohort) if registrations else ())
    if registrations is not None:
        registered = registrations_in(registrations, grouping.subjects, settings)
        settings = settings.model_copy(update={"registration": registered[0].record.settings})
        anatomy = anatomy_of(registrations, registered[0].record, reference)
        space = Space.of(registered[0].record.fixed_grid.grid(), anatomy, None, settings)
    else:
        registered, anatomy = [], read_anatomy(reference)
        settings = settings.model_copy(update={"registration": None})
        first = read_map(grouping.subjects[0].files[settings.ready_maps[0]])
        space = Space.of(first.grid, anatomy, first, settings)
    measured = _measure_all(grouping, registered, space, anatomy, settings, steps.part(0.03, 0.7))
    reading_ended = time.perf_counter()
    steps.say("Fitting the model", 0.7)
    values, mask = _testable(measured, space, grouping)
    fit, shuffling = fit_groups(values, grouping.design), steps.part(0.74, 0.95)
    test = cluster_test(
        fit,
        mask.data != 0,
        voxel_p=settings.voxel_p,
        permutations=settings.permutations,
        seed=settings.seed,
        on_progress=lambda fraction: shuffling.say("Shuffling the groups", fraction),
    )
    seconds = {"maps": reading_ended - began, "permutations": time.perf_counter() - reading_ended}
    steps.say("Describing the clusters", 0.95)
    members = tuple(_members(grouping, registered, measured, fit, settings))
    given = {"template": anatomy.template, "mask": anatomy.mask, "labels": anatomy.labels}
    inputs = {role: InputRecord.of(image) for role, image in given.items() if image is not None}
    inputs |= {role: InputRecord(path=str(path)) for role, path in _sources(cohort, registrations) if path}
    sided = anatomy.template is not None and not judging.unoriented(members, inputs)
    midline = find_midline(anatomy.template) if sided and anatomy.template else None
    clusters = clusters_of(test, fit, values, mask, anatomy.labels, midline)
    regions, region_doubts = compare_regions(grouping, measured, anatomy.labels, settings)
    covered = len(fit.tested) / np.count_nonzero(space.mask)
    reasons = [
        *judging.of_design(grouping, settings),
        *(judging.of_registrations(registered) if registered else ()),
        *(judging.of_template(registrations) if registrations else ()),
        *judging.of_inputs(members, inputs),
        *judging.of_grids(grouping.subjects, measured),
        *judging.of_values(members, grouping, values, covered),
        *judging.of_overall_size(members, grouping, settings),
        *region_doubts,
    ]
    if anatomy.template is None:
        reasons.append(Reason("check", "With no template, no side is named, and nothing shows that the maps align."))
    elif sided and midline is None:
        reasons.append(Reason("good", "The template has no clear midline, so no side is named. See the pictures."))
    figures = {"confounding": grouping.design.confounding, "share_tested": covered}
    figures |= {"largest_scatter": float(fit.scatter.max())} | ({"symmetry": midline.symmetry} if midline else {})

    def image(at_voxels: AnyArray, elsewhere: float = 0) -> Volume:
        data = np.full(mask.grid.shape, elsewhere, np.float32, order="F")
        data[mask.data != 0] = at_voxels
        return Volume(data, mask.grid)

    steps.say("Done", 1)
    return GroupComparison(
        groups=grouping.names,
        members=members,
        left_out=grouping.left_out,
        template=anatomy.template or image(values[0].mean(axis=0)),
        labels=anatomy.labels,
        mask=mask,
        statistic=image(fit.statistic),
        p=image(fit.p, 1),
        q=image(fit.q, 1),
        differences=tuple(map(image, fit.effects)),
        cluster_map=LabelMap(image(test.numbers * (test.numbers <= len(clusters))).data.astype(np.int32), mask.grid),
        clusters=clusters,
        search=_search(fit, test, space),
        regions=regions,
        volumes_from=("subjects" if "labels" in grouping.subjects[0].files else "template") if regions else None,
        inputs=inputs,
        settings=settings,
        assessment=Assessment(worst_first(reasons), (), figures),
        seconds=seconds,
    )


def _sources(cohort: Cohort, registrations: Path | None) -> tuple[tuple[str, Path | None], ...]:
    return ("table", cohort.source), ("registrations", registrations and registrations.absolute())


def _measure_all(
    grouping: Grouping,
    registered: Sequence[Registered],
    space: Space,
    anatomy: Anatomy,
    settings: CompareSettings,
    steps: Steps,
) -> list[Measured]:
    count = len(grouping.subjects)
    needed = 4 * _COPIES * count * len(settings.measures) * int(np.count_nonzero(space.mask))
    if needed > (free := free_bytes()):
        raise InputError(
            f"The maps of {count} subjects need {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is free. "
            "Use larger voxels, or a smaller mask."
        )
    measured, faults = [], []
    for number, subject in enumerate(grouping.subjects):
        steps.say(f"Measuring subject {number + 1} of {count}", number / count)
        try:
            own = registered[number] if registered else None
            measured.append(measure(subject, own, space, anatomy.labels, settings, steps))
        except InputError as error:
            faults.append(f"{subject.name}: {error}")
    if faults:
        raise BadCohort("Some subjects cannot be measured. Mend their files, or leave them out.", faults)
    return measured


def _testable(measured: Sequence[Measured], space: Space, grouping: Grouping) -> tuple[Floats, LabelMap]:
    """The values where every subject has data and they vary, and those voxels."""
    values = np.stack([each.values for each in measured], axis=1)
    values[..., ~np.isfinite(values).all(axis=(0, 1))] = 0
    tested = fit_groups(values, grouping.design).tested
    if not tested.any():
        raise InputError("No voxel can be tested: the maps share no place, do not vary, or repeat one another.")
    mask = np.zeros(space.grid.shape, bool, order="F")
    mask[space.mask] = tested
    return values if tested.all() else values[..., tested], LabelMap(mask, space.grid)


def _members(
    grouping: Grouping,
    registered: Sequence[Registered],
    measured: Sequence[Measured],
    fit: Fit,
    settings: CompareSettings,
) -> Iterator[Member]:
    for at, (subject, own) in enumerate(zip(grouping.subjects, measured, strict=True)):
        yield Member(
            name=subject.name,
            group=grouping.names[int(grouping.design.in_second[at])],
            values={column: subject.values[column] for column in settings.allowed_for},
            inputs=own.inputs,
            scatter=float(fit.scatter[at]),
            volumes_ml=dict(own.volumes_ml),
            verdict=registered[at].verdict if registered else None,
            scale=own.scale,
        )


def _search(fit: Fit, test: ClusterTest, space: Space) -> Search:
    return Search(
        voxels=len(fit.tested),
        freedom=fit.design.freedom,
        smoothing_mm=space.smoothing_mm,
        threshold=test.threshold,
        critical_voxels=test.critical_size(LEVEL),
        exact=test.exact,
        largest=dict(sorted(Counter(test.largest.tolist()).items())),
        clusters=len(test.sizes),
        fdr_voxels=int((fit.q <= LEVEL).sum()),
    )
