"""A whole comparison of registered subjects: their maps, the tests, and the verdict."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from scipy import ndimage

from engine.arrays import AnyArray, Floats, Ints
from engine.cohort import Cohort, Subject
from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.image.grid import apply_matrix
from engine.io.voxels import free_bytes
from engine.measure.cluster_test import ClusterTest, cluster_test
from engine.measure.linear_model import Design, Fit, fit_groups
from engine.progress import Steps
from engine.quality.verdict import Assessment, Reason, worst_first
from engine.results.run_record import InputRecord
from engine.transforms import Affine, resample
from engine.wording import some_of
from engine.workflows.compare import maps, verdict
from engine.workflows.compare.inputs import Grouping, SubjectRegistration, grouped, registrations_in, rejected_in
from engine.workflows.compare.maps import AnalysisSpace, Midline, SubjectMaps, TemplateFiles, TemplateImages
from engine.workflows.compare.result import Cluster, Effect, GroupComparison, Member, Point, RegionDifference, Search
from engine.workflows.compare.settings import LEVEL, CompareSettings

# Copies of all the subjects' values that are held at once: as measured, as tested, and the residuals.
_COPIES = 3
_LISTED, _WITH_MEANS = 50, 10
_NAMED, _LEAST_SHARE = 3, 0.05


def compare(
    cohort: Cohort, settings: CompareSettings, files: TemplateFiles, registrations: Path | None, steps: Steps
) -> GroupComparison:
    """Test where the two groups of `cohort` differ, and judge the study. Nothing is saved.

    `registrations` is the folder of a template or a batch. Ready maps alone need none.
    """
    began = time.perf_counter()
    steps.say("Checking the subjects")
    if registrations is None and settings.needs_registrations:
        raise InputError("Local volume, and maps in the subjects' own space, need the subjects' registrations.")
    grouping = grouped(cohort, settings, rejected_in(registrations, cohort) if registrations else ())
    if registrations is not None:
        registered = registrations_in(registrations, grouping.cohort, settings)
        settings = settings.model_copy(update={"registration": registered[0].record.settings})
        images = maps.template_of(registrations, registered[0].record, files)
        space = AnalysisSpace.of(registered[0].record.fixed_grid.grid(), images, None, settings)
    else:
        registered, images = [], maps.read_template(files)
        settings = settings.model_copy(update={"registration": None})
        first = maps.read_map(grouping.cohort.subjects[0].files[settings.ready_maps[0]])
        space = AnalysisSpace.of(first.grid, images, first, settings)
    measured = _measure_all(grouping, registered, space, images, settings, steps.part(0.03, 0.7))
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
    members = tuple(
        Member(
            name=subject.name,
            group=grouping.names[int(grouping.design.in_second[at])],
            values={column: subject.values[column] for column in settings.allowed_for},
            inputs=own.inputs,
            scatter=float(fit.scatter[at]),
            volumes_ml=dict(own.volumes_ml),
            verdict=registered[at].verdict if registered else None,
            scale=own.scale,
        )
        for at, (subject, own) in enumerate(zip(grouping.cohort, measured, strict=True))
    )
    given = {"template": images.template, "mask": images.mask, "labels": images.labels}
    inputs = {role: InputRecord.of(image) for role, image in given.items() if image is not None}
    sources = {"table": cohort.source, "registrations": registrations and registrations.absolute()}
    inputs |= {role: InputRecord(path=str(path)) for role, path in sources.items() if path}
    sided = images.template is not None and not verdict.unoriented(members, inputs)
    midline = maps.find_midline(images.template) if sided and images.template else None
    clusters = tuple(_clusters(test, fit, values, mask, images.labels, midline))
    regions, region_doubts = _compare_regions(grouping, measured, images.labels, settings)
    covered = len(fit.tested) / np.count_nonzero(space.mask)
    reasons = [
        *verdict.of_design(grouping, settings),
        *(verdict.of_registrations(registered) if registered else ()),
        *(verdict.of_template(registrations) if registrations else ()),
        *verdict.of_inputs(members, inputs),
        *verdict.of_grids(members, measured),
        *verdict.of_values(members, grouping, values, covered),
        *verdict.of_overall_size(members, grouping, settings),
        *region_doubts,
    ]
    if images.template is None:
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
        template=images.template or image(values[0].mean(axis=0)),
        labels=images.labels,
        mask=mask,
        statistic=image(fit.statistic),
        p=image(fit.p, 1),
        q=image(fit.q, 1),
        differences=tuple(map(image, fit.effects)),
        cluster_map=LabelMap(image(test.numbers * (test.numbers <= len(clusters))).data.astype(np.int32), mask.grid),
        clusters=clusters,
        search=_search(fit, test, space),
        regions=regions,
        volumes_from=("subjects" if "labels" in grouping.cohort.file_columns else "template") if regions else None,
        inputs=inputs,
        settings=settings,
        assessment=Assessment(worst_first(reasons), (), figures),
        seconds=seconds,
    )


def _measure_all(
    grouping: Grouping,
    registered: Sequence[SubjectRegistration],
    space: AnalysisSpace,
    images: TemplateImages,
    settings: CompareSettings,
    steps: Steps,
) -> list[SubjectMaps]:
    count = len(grouping.cohort)
    needed = 4 * _COPIES * count * len(settings.measures) * int(np.count_nonzero(space.mask))
    if needed > (free := free_bytes()):
        raise InputError(
            f"The maps of {count} subjects need {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is free. "
            "Use larger voxels, or a smaller mask."
        )

    def measure(number: int, subject: Subject) -> SubjectMaps:
        steps.say(f"Measuring subject {number + 1} of {count}", number / count)
        own = registered[number] if registered else None
        return maps.measure_subject(subject, own, space, images.labels, settings, steps)

    return grouping.cohort.apply(measure, "Some subjects cannot be measured. Mend their files, or leave them out.")


def _testable(measured: Sequence[SubjectMaps], space: AnalysisSpace, grouping: Grouping) -> tuple[Floats, LabelMap]:
    """The values where every subject has data and they vary, and those voxels."""
    values = np.stack([each.values for each in measured], axis=1)
    values[..., ~np.isfinite(values).all(axis=(0, 1))] = 0
    tested = fit_groups(values, grouping.design).tested
    if not tested.any():
        raise InputError("No voxel can be tested: the maps share no place, do not vary, or repeat one another.")
    mask = np.zeros(space.grid.shape, bool, order="F")
    mask[space.mask] = tested
    return values if tested.all() else values[..., tested], LabelMap(mask, space.grid)


def _search(fit: Fit, test: ClusterTest, space: AnalysisSpace) -> Search:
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


def _clusters(
    test: ClusterTest, fit: Fit, values: Floats, mask: LabelMap, labels: LabelMap | None, midline: Midline | None
) -> Iterator[Cluster]:
    """Each cluster's size, place and direction. `values` are those that were fitted, at the voxels of `mask`."""
    inside, t, corrected = mask.data != 0, fit.t, test.p
    voxels = np.argwhere(inside)
    named = resample(labels, Affine.identity(), onto=mask.grid).data[inside] if labels else None
    for number in range(1, 1 + min(len(test.sizes), max(_LISTED, int((corrected <= LEVEL).sum())))):
        own = np.flatnonzero(test.numbers == number)
        points, top = apply_matrix(mask.grid.world_from_ijk, voxels[own]), int(np.abs(fit.statistic[own]).argmax())
        means = values[..., own].mean(axis=2, dtype=np.float64).tolist() if number <= _WITH_MEANS else []
        yield Cluster(
            number=number,
            voxels=len(own),
            volume_ml=len(own) * mask.grid.voxel_ml,
            p=float(corrected[number - 1]),
            peak=tuple(points[top].tolist()),
            peak_statistic=float(fit.statistic[own[top]]),
            peak_q=float(fit.q[own[top]]),
            side=midline.side_of(points) if midline else "unknown",
            regions=_regions_at(named[own], labels.names) if labels and named is not None else (),
            effects=tuple(
                Effect(float(effect.mean()), float(its_t.mean()), float(np.mean(effect > 0)))
                for effect, its_t in zip(fit.effects[:, own], t[:, own], strict=True)
            ),
            subject_means=tuple(map(tuple, means)),
        )


def _regions_at(labels: Ints, names: Mapping[int, str]) -> tuple[tuple[str, float], ...]:
    values, counts = np.unique(labels[labels != 0], return_counts=True)
    shares = sorted(zip((counts / len(labels)).tolist(), values.tolist(), strict=True), reverse=True)[:_NAMED]
    return tuple((names.get(value) or f"Label {value}", share) for share, value in shares if share >= _LEAST_SHARE)


def _compare_regions(
    grouping: Grouping, measured: Sequence[SubjectMaps], labels: LabelMap | None, settings: CompareSettings
) -> tuple[tuple[RegionDifference, ...], list[Reason]]:
    """The two groups' volumes, region by region, and why any region is not compared.

    Unnamed labels of the subjects take the template's names only if the two have much the same values.
    """
    spellings: dict[int, set[str]] = {}
    for value, name in (entry for each in measured for entry in each.names.items()):
        spellings.setdefault(value, set()).add(name)
    if clashing := [value for value, names in spellings.items() if len({each.casefold() for each in names}) > 1]:
        names = some_of(sorted(spellings[clashing[0]]))
        return (), [Reason("check", f"No regions are compared, as the subjects' label {clashing[0]} means {names}.")]
    named, present = {value: min(names) for value, names in spellings.items()}, Counter[int]()
    for each in measured:
        present.update(each.volumes_ml.keys())
    points = _points_in(labels) if labels is not None and present else {}
    if labels is not None and not named and len(points.keys() & present.keys()) > 0.9 * len({*points, *present}):
        named = dict(labels.names)
    points = {value: at for value, at in points.items() if labels and named.get(value) == labels.names.get(value)}
    scales = [1.0 if settings.include_affine else each.scale or 1.0 for each in measured]
    regions = tuple(_tested(measured, scales, grouping.design, named, points))
    partial = [named.get(value) or f"label {value}" for value, count in sorted(present.items()) if count < len(scales)]
    note = Reason("good", f"Not compared, as some subjects lack them: {some_of(partial)}.")
    return regions, [note] if partial else []


def _tested(
    measured: Sequence[SubjectMaps],
    scales: Sequence[float],
    design: Design,
    names: Mapping[int, str],
    points: Mapping[int, Point],
) -> Iterator[RegionDifference]:
    """Of the regions that every subject has, each volume divided by its subject's scale."""
    if not (shared := sorted(set.intersection(*(set(each.volumes_ml) for each in measured)))):
        return
    true = np.array([[each.volumes_ml[value] for value in shared] for each in measured])
    tested = true / np.array(scales)[:, np.newaxis]
    fit, second = fit_groups(tested[np.newaxis], design), design.in_second
    margins, t = fit.margins()[0], fit.t[0]
    for at, value in enumerate(shared):
        yield RegionDifference(
            value=value,
            name=names.get(value) or f"Label {value}",
            means_ml=(float(tested[~second, at].mean()), float(tested[second, at].mean())),
            true_means_ml=(float(true[~second, at].mean()), float(true[second, at].mean())),
            difference_ml=float(fit.effects[0, at]),
            margin_ml=float(margins[at]),
            t=float(t[at]),
            p=float(fit.p[at]),
            q=float(fit.q[at]),
            point=points.get(value),
        )


def _points_in(labels: LabelMap) -> dict[int, Point]:
    """Each region's voxel that is nearest to its centre, which may itself lie outside it."""
    found = {}
    for value, indices in ndimage.value_indices(labels.data, ignore_value=0).items():
        points = apply_matrix(labels.grid.world_from_ijk, np.column_stack(indices))
        x, y, z = points[np.square(points - points.mean(axis=0)).sum(axis=1).argmin()].tolist()
        found[int(value)] = x, y, z
    return found
