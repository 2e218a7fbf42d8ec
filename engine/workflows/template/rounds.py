"""Round after round: register every subject to the template, update its shape, and average anew.

The shape update makes the subjects' transforms average to the identity. Warps start once the affines are final, so a
round updates one or the other. In a checkpoint a field is (3, z, y, x), in voxels of the round's field grid.
"""

import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from engine.arrays import AnyArray, Bools, Doubles, Floats, Ints
from engine.cohort import BadCohort
from engine.cohort.running import Runner, Task, current_steps
from engine.image import Grid, LabelMap, TensorVolume, Volume
from engine.image.grid import apply_matrix
from engine.image.tensors import nearest_rotation
from engine.kernels.inversion import undo_then_apply
from engine.kernels.pulling import compose
from engine.kernels.smoothing import gaussian
from engine.measure.gradients import harmonic_energy, sharpness
from engine.measure.overlap import Tanimoto
from engine.preprocess.foreground import filled_foreground
from engine.preprocess.intensity import normalised
from engine.preprocess.masks import bounds_of, mask_on
from engine.progress import Steps
from engine.registration.channels import Channel
from engine.registration.guidance import Guidance
from engine.registration.memory import check_memory
from engine.registration.models.fields import displacement_through, fold_free_warp
from engine.registration.pair import Pair
from engine.registration.regularisers.folding import unfold
from engine.registration.reporter import Reporter
from engine.registration.run import run_stages
from engine.registration.stage import StageOptions
from engine.transforms import Affine, Transform, Velocity, Warp, resample
from engine.transforms.reorientation import from_logarithms, logarithms
from engine.transforms.velocity import exponential
from engine.workflows.template.checkpoints import Image, Part
from engine.workflows.template.inputs import LABELS, MASK, SCAN, PreparedSubject
from engine.workflows.template.plan import Plan, mean_centre
from engine.workflows.template.result import Round

_LEAST_MEAN_VOLUME = 0.1
# A scan that is turned further than this has a wrong header, or lay on its side. It must not tilt the template.
_UPRIGHT_RADIANS = np.pi / 4
_REFINEMENTS = 8
MEAN, SD, ANATOMY = "mean", "sd", "anatomy"


@dataclass(frozen=True)
class _RoundFigures:
    overlap: float | None
    harmonic_energy: float
    shift_mm: float


@dataclass(frozen=True, eq=False)
class SubjectTransform:
    """From the template's points to a subject's: by `field`, once warps have begun, and then by `affine`.

    The field is a displacement, or for log-Demons a stationary velocity.
    """

    affine: Affine
    field: Velocity | None = None

    def subject_from_template(self, plan: Plan) -> tuple[Transform, Warp | None]:
        """The whole transform, and its warp alone. The inverse of neither is to be used."""
        if self.field is None:
            return self.affine, None
        grid, displacement = self.field.grid, self.field.field
        if plan.is_logarithmic:
            displacement = Velocity.from_voxels(exponential(self.field.in_voxels()), grid).field
        warp = Warp(displacement, displacement, grid)
        return self.affine @ warp, warp


class Votes(Tanimoto):
    """Majority voting among label maps on one grid, from the counts that their overlap rests on."""

    def shares(self) -> Iterator[tuple[int, Floats]]:
        """Each label, with the share of the maps that have it at each voxel, indexed [i, j, k]."""
        labels = self._keys.astype(np.int32)
        for label in np.unique(labels).tolist():
            own, share = labels == label, np.zeros(self.grid.size, np.float32)
            share[self._keys[own] >> 32] = self._votes[own] / self.count
            yield label, share.reshape(self.grid.shape, order="F")

    def majority(self) -> Ints:
        """The winning label at each voxel, indexed [i, j, k]. The background is a candidate too.

        A tie goes by the neighbours' votes, so that it favours no value and no side.
        """
        winners, best = np.zeros(self.grid.shape, np.int32, order="F"), np.zeros(self.grid.shape, np.float32, order="F")
        unlabelled = np.ones_like(best)
        for label, share in self.shares():
            box = bounds_of(share > 0, margin=4)
            score = self._score(share[box])
            wins = (score > best[box]) & (share[box] > 0)
            winners[box][wins], best[box][wins] = label, score[wins]
            unlabelled -= share
        winners[self._score(unlabelled) > best] = 0
        return winners

    def _score(self, share: Floats) -> Floats:
        """The neighbours are worth less than one vote."""
        votes = np.round(share * np.float32(self.count))
        return np.asarray(votes + np.float32(0.9) * gaussian(np.ascontiguousarray(share.T), (1, 1, 1)).T)


@dataclass
class _RunningSums:
    """Of differences from the background, so that empty space keeps its exact value and no precision is lost."""

    background: float
    values: AnyArray
    squares: AnyArray
    counts: AnyArray

    def add(self, image: Volume) -> None:
        seen = np.isfinite(image.data)
        values = np.where(seen, image.data - np.float32(self.background), 0).astype(np.float64)
        self.values += values
        self.squares += np.square(values, out=values)
        self.counts += seen

    def mean_and_sd(self) -> tuple[AnyArray, AnyArray]:
        mean = self.values / np.maximum(self.counts, 1)
        variance = np.maximum(self.squares - mean * self.values, 0) / np.maximum(self.counts - 1, 1)
        return mean + self.background, np.sqrt(variance)


def run_all(
    runner: Runner, subjects: Sequence[PreparedSubject], steps: Steps, function: Callable[..., Any], *arguments: Any
) -> list[Any]:
    """The value of `function(subject, *arguments)` for each subject, or `BadCohort`, since a template needs them all.

    Those that can be done are, so that they are kept for the next try.
    """
    outcomes = list(runner.run((Task(each.subject.name, function, (each, *arguments)) for each in subjects), steps))
    if faults := [f"{each.task.name}: {each.error}" for each in outcomes if each.error is not None]:
        raise BadCohort("The template stopped, and what was done is kept. Mend the cause, and build it again.", faults)
    return [each.value for each in outcomes]


def run_rounds(plan: Plan, subjects: Sequence[PreparedSubject], runner: Runner, steps: Steps) -> None:
    """Run the rounds that have no checkpoint yet, and delete the files that later rounds do not need."""
    marks = np.cumsum([0, *(each.cost for each in plan.rounds)]) / sum(each.cost for each in plan.rounds)
    for number in range(len(plan.rounds)):
        if not plan.checkpoint(Part.FIGURES, number).exists():
            title = f"Round {number} of {plan.last}" if number else "The plain average"
            _run_round(plan, number, subjects, runner, steps.part(marks[number], marks[number + 1], title))
        shutil.rmtree(plan.checkpoint(Part.TARGET, number - 1).path.parent, ignore_errors=True)
        if number < plan.last:
            shutil.rmtree(plan.checkpoint(Part.RESAMPLED, number, 0).path.parent, ignore_errors=True)


def _run_round(plan: Plan, number: int, subjects: Sequence[PreparedSubject], runner: Runner, steps: Steps) -> None:
    # Made here, since a task that writes the first file of a folder takes the folder away again if it is cancelled.
    plan.checkpoint(Part.RESAMPLED, number, 0).path.parent.mkdir(parents=True, exist_ok=True)
    shift_mm = 0.0
    if number:
        run_all(runner, subjects, steps.part(0, 0.8), register_subject, plan, number)
        inside = anatomy_mask(plan, min(number - 1, plan.last_linear))
        shift_mm = _update_shape(plan, number, subjects, inside, steps.part(0.8, 0.82, "Updating the shape"))
    else:  # Round 0 only moves each subject's centre to the cohort's.
        middle = mean_centre([each.summary for each in subjects])
        for each in subjects:
            matrix = np.eye(4)
            matrix[:3, 3] = each.summary.centre - middle
            plan.checkpoint(Part.TRANSFORM, 0, each.number).write_arrays(affine=matrix)
        plan.checkpoint(Part.UPDATE, 0).write_arrays(affine=np.eye(4))
    energies = run_all(runner, subjects, steps.part(0.82, 0.95, "Resampling"), resample_subject, plan, number)
    _average(plan, number, subjects, steps.part(0.95, 0.98, "Averaging"))
    overlap = None
    if len(labelled(subjects)) > 1:
        overlap = count_votes(plan, number, subjects, steps.part(0.98, 1, "Averaging")).overall()
    plan.checkpoint(Part.FIGURES, number).write(_RoundFigures(overlap, fmean(energies), shift_mm))


def register_subject(prepared: PreparedSubject, plan: Plan, number: int) -> None:
    """A round's first task: register one subject to the template of the round before."""
    subject = prepared.number
    if (done := plan.checkpoint(Part.TRANSFORM, number, subject)).exists():
        return
    steps, settings = current_steps(), plan.registration(number)
    # As in any registration, channels join the last stage of all.
    columns = plan.channels if settings.stages[-1].model == plan.settings.registration.stages[-1].model else []
    target = plan.checkpoint(Part.TARGET, number - 1).images(SCAN, *columns)
    own = plan.checkpoint(Part.WORKING_COPY, subject).images(SCAN, MASK, *columns)
    fixed, moving, mask = target[SCAN], own[SCAN], own.get(MASK)
    assert isinstance(fixed, Volume) and isinstance(moving, Volume) and not isinstance(mask, Volume | TensorVolume)
    channels = tuple(Channel(target[column], own[column], plan.term(column)) for column in columns)
    guidance = Guidance(moving_mask=mask, channels=channels)
    check_memory(fixed, moving, settings, guidance)
    pair = Pair.of(fixed, moving, guidance, settings.preprocessing, settings.profile)
    last = None if plan.rounds[number].is_fresh else _updated_transform(plan, number - 1, subject)
    options = StageOptions()
    if not settings.is_linear:
        resume = (last.field, plan.level_mm(number)) if last and last.field else None
        options = StageOptions(in_fixed=True, warp_grid=plan.field_grid(number), resume=resume)
    reporter = Reporter(settings, lambda _: steps.say(""), steps.cancel, previews=False)
    result = run_stages(pair, settings, replace(guidance, start=last.affine if last else None), reporter, options)
    field = result.velocity or (result.warp and Velocity(result.warp.displacement, result.warp.grid))
    done.write_arrays(affine=result.affine.matrix, **({"field": field.in_voxels()} if field else {}))


def _update_shape(plan: Plan, number: int, subjects: Sequence[PreparedSubject], mask: LabelMap, steps: Steps) -> float:
    """Find the round's update from all its transforms. Returns how far it moves `mask` on average, in millimetres."""
    if plan.rounds[number].kind != "warp":
        matrices = np.array([plan.checkpoint(Part.TRANSFORM, number, each.number).array("affine") for each in subjects])
        update = affine_update(matrices, np.array([each.summary.centre for each in subjects]))
        plan.checkpoint(Part.UPDATE, number).write_arrays(affine=update)
        points = apply_matrix(mask.grid.world_from_ijk, np.argwhere(mask.data[::2, ::2, ::2]) * 2)
        return float(np.linalg.norm(apply_matrix(update, points) - points, axis=1).mean()) if len(points) else 0.0
    grid = plan.field_grid(number)
    total = np.zeros((3, *grid.shape[::-1]))
    for each in steps.track(subjects):
        total += plan.checkpoint(Part.TRANSFORM, number, each.number).array("field")
    mean = (total / len(subjects)).astype(np.float32)
    arrays = {"mean": mean}
    if not plan.is_logarithmic:
        unfold(mean, _LEAST_MEAN_VOLUME)  # A mean of warps need not have an inverse.
        arrays["undone"] = undo_then_apply(mean, np.zeros_like(mean), np.eye(4), np.eye(3), np.empty_like(mean))
    plan.checkpoint(Part.UPDATE, number).write_arrays(**arrays)
    return mean_length_mm(Velocity.from_voxels(mean, grid).field, mask_on(grid, mask))


def affine_update(matrices: Doubles, centres: Doubles) -> Doubles:
    """The map B, from the next template into this one, after which the subjects' affines A B average to the identity.

    Their stretches are averaged as logarithms and their rotations as rotations, since a plain mean of turned matrices
    would shrink. `matrices` are the A, as (n, 4, 4). `centres` are a point of each subject's anatomy, as (n, 3) in RAS+
    millimetres, whose mean stays where it is.
    """
    linear = np.eye(3)
    for _ in range(_REFINEMENTS):
        parts = matrices[:, :3, :3] @ linear
        values, vectors = np.linalg.eigh(parts.transpose(0, 2, 1) @ parts)
        mean_log = np.einsum("nab,nb,ncb->ac", vectors, np.log(values) / 2, vectors) / len(parts)
        turns = Rotation.from_matrix([nearest_rotation(part) for part in parts]).as_rotvec()
        upright = turns[np.linalg.norm(turns, axis=1) < _UPRIGHT_RADIANS]
        mean_turn = upright.mean(axis=0) if len(upright) else np.zeros(3)
        values, vectors = np.linalg.eigh(mean_log)
        linear = linear @ (vectors * np.exp(-values)) @ vectors.T @ Rotation.from_rotvec(-mean_turn).as_matrix()
    places = [apply_matrix(np.linalg.inv(matrix), centre) for matrix, centre in zip(matrices, centres, strict=True)]
    update = np.eye(4)
    update[:3, :3], update[:3, 3] = linear, np.mean(places, axis=0) - linear @ centres.mean(axis=0)
    return update


def mean_length_mm(field: Floats, inside: Bools) -> float:
    """The mean length, over the voxels `inside`, of a field in millimetres that is indexed [i, j, k, component]."""
    return float(np.linalg.norm(field[inside], axis=1).mean(dtype=np.float64)) if inside.any() else 0.0


def _updated_transform(plan: Plan, number: int, subject: int) -> SubjectTransform:
    """A subject's transform from the template that this round makes."""
    found, update = plan.checkpoint(Part.TRANSFORM, number, subject), plan.checkpoint(Part.UPDATE, number)
    affine = Affine(found.array("affine"))
    if plan.rounds[number].kind != "warp":
        return SubjectTransform(Affine(affine.matrix @ update.array("affine")))
    field, correction = found.array("field"), update.array("mean" if plan.is_logarithmic else "undone")
    field = field - correction if plan.is_logarithmic else compose(field, correction, 1, np.empty_like(field))
    return SubjectTransform(affine, Velocity.from_voxels(field, plan.field_grid(number)))


def final_transform(plan: Plan, subject: int, grid: Grid) -> tuple[Affine, Warp | None, Velocity | None]:
    """A subject's last affine, its warp with the inverse, and for log-Demons its velocity, all on `grid`.

    If the method does not fold, neither does this warp.
    """
    last = _updated_transform(plan, plan.last, subject)
    if last.field is None:
        return last.affine, None, None
    velocity, fields_grid = None, last.field.grid
    if plan.is_logarithmic:
        velocity = last.field.onto(grid)
        undone, applied = (exponential(last.field.in_voxels(), time) for time in (-0.5, 0.5))
    else:
        undone = plan.checkpoint(Part.UPDATE, plan.last).array("mean")
        applied = plan.checkpoint(Part.TRANSFORM, plan.last, subject).array("field")
    if plan.settings.registration.main_stage.spec.can_fold:
        there = displacement_through(undone, applied, fields_grid, grid)
        return last.affine, Warp(there, displacement_through(applied, undone, fields_grid, grid), grid), None
    # The setting is for half a warp, and `applied` may be nearly the whole.
    least_volume = plan.settings.registration.stages[-1].regulariser.least_volume ** 2
    return last.affine, fold_free_warp(undone, applied, fields_grid, grid, least_volume), velocity


def resample_subject(prepared: PreparedSubject, plan: Plan, number: int) -> float:
    """A round's second task: bring one subject onto the template's grid. Returns its warp's harmonic energy.

    Each image is resampled once, and is NaN where anatomy went unscanned.
    """
    if not (done := plan.checkpoint(Part.RESAMPLED, number, prepared.number)).exists():
        transform, warp = _updated_transform(plan, number, prepared.number).subject_from_template(plan)
        images: dict[str, Image] = {}
        copies = plan.checkpoint(Part.WORKING_COPY, prepared.number).images(*plan.statistics, LABELS)
        for column, image in copies.items():
            if not isinstance(image, Volume):
                images[column] = resample(image, transform, onto=plan.grid)
                continue
            own, typical = prepared.summary.signals[column], plan.statistics[column]
            data = resample(image, transform, onto=plan.grid, fill=np.nan if own.is_cut else own.background).data
            if plan.settings.normalise and own.kind == "scans":
                data -= np.float32(own.background)
                data *= np.float32(typical.level / own.level)
                data += np.float32(typical.background)
            images[column] = Volume(data, plan.grid)
        energy = 0.0
        if warp is not None:
            energy = harmonic_energy(warp, mask_on(warp.grid, anatomy_mask(plan, plan.last_linear)))
        done.write_images(images, energy=energy)
    return float(done.array("energy"))


def anatomy_mask(plan: Plan, number: int) -> LabelMap:
    """The anatomy of a linear round's average, as 1 on the template's grid."""
    return plan.checkpoint(Part.AVERAGE, number).image(ANATOMY, LabelMap)


def _average(plan: Plan, number: int, subjects: Sequence[PreparedSubject], steps: Steps) -> None:
    """One channel and one subject at a time. Each voxel is the mean of the subjects that were scanned there."""
    grid, target = plan.grid, dict[str, Image]()
    for place, (column, statistics) in enumerate(plan.statistics.items()):
        part = steps.each(place, len(plan.statistics))
        if statistics.kind == "tensors":
            target[column] = _mean_tensors(plan, number, column, subjects, part)
            continue
        zeros = (np.zeros(grid.shape, kind, order="F") for kind in (float, float, np.int32))
        sums = _RunningSums(statistics.background, *zeros)
        for each in part.track(subjects):
            sums.add(plan.checkpoint(Part.RESAMPLED, number, each.number).image(column, Volume))
        mean, sd = (Volume(data, grid) for data in sums.mean_and_sd())
        target[column] = _sharpened(mean) if plan.settings.sharpen else mean
        if column == SCAN:
            kept: dict[str, Image] = {MEAN: mean, SD: sd}
            if number <= plan.last_linear:
                kept[ANATOMY] = LabelMap(filled_foreground(normalised(mean, "average")).astype(np.int32), grid)
            plan.checkpoint(Part.AVERAGE, number).write_images(kept)
    plan.checkpoint(Part.TARGET, number).write_images(target)


def _mean_tensors(
    plan: Plan, number: int, column: str, subjects: Sequence[PreparedSubject], steps: Steps
) -> TensorVolume:
    """Log-Euclidean, which does not swell them."""
    total = np.zeros((7, *plan.grid.shape[::-1]))
    for each in steps.track(subjects):
        total += logarithms(plan.checkpoint(Part.RESAMPLED, number, each.number).image(column, TensorVolume))
    return TensorVolume(from_logarithms((total / len(subjects)).astype(np.float32)), plan.grid)


def _sharpened(image: Volume) -> Volume:
    """Less its Laplacian, at the scale of a voxel, and held to its own range. Empty space stays empty."""
    grid = image.grid
    smooth = gaussian(image.data.T, list(0.8 * grid.finest_spacing_mm / grid.spacing_mm)).T
    crisp = np.clip(2 * image.data - smooth, image.data.min(), image.data.max())
    return Volume(np.where(image.data == image.background, image.data, crisp), grid)


def labelled(subjects: Sequence[PreparedSubject]) -> list[PreparedSubject]:
    return [each for each in subjects if LABELS in each.subject.files]


def count_votes(plan: Plan, number: int, subjects: Sequence[PreparedSubject], steps: Steps) -> Votes:
    votes = Votes(plan.grid)
    for each in steps.track(labelled(subjects)):
        votes.add(plan.checkpoint(Part.RESAMPLED, number, each.number).image(LABELS, LabelMap))
    return votes


def measured_rounds(plan: Plan) -> Iterator[Round]:
    """The figures of every round, all measured inside the anatomy of the last linear one."""
    inside, percent = anatomy_mask(plan, plan.last_linear).data != 0, 100 / plan.statistics[SCAN].level
    for number, each in enumerate(plan.rounds):
        mean, sd = (plan.checkpoint(Part.AVERAGE, number).image(name, Volume) for name in (MEAN, SD))
        yield Round(
            number=number,
            kind=each.kind,
            level_mm=plan.level_mm(number) if each.kind == "warp" else None,
            sharpness=percent * sharpness(mean, inside),
            sd=percent * float(np.median(sd.data[inside])),
            **vars(plan.checkpoint(Part.FIGURES, number).read(_RoundFigures)),
        )
