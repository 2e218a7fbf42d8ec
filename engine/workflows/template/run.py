"""Building a template, or going on with one that was stopped: the checks, the rounds, and then its folder."""

import shutil
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import astuple, replace
from pathlib import Path
from statistics import fmean
from typing import TypeVar

import numpy as np

from engine.arrays import Bools
from engine.cohort import Cohort, Subject
from engine.cohort.running import Runner, current_steps, fingerprint
from engine.cohort.subjects import natural
from engine.errors import InputError
from engine.image import Grid, LabelMap, TensorVolume, Volume
from engine.io import holds_tensors, is_dwi, read_labels, read_mask, read_tensors, read_volume, write_image
from engine.io.tables import Cell, write_csv
from engine.io.transforms.itk_warp import read_field
from engine.measure.gradients import harmonic_energy
from engine.measure.overlap import by_pair
from engine.measure.volumes import volumes_ml
from engine.progress import Steps
from engine.registration.channels import Channel
from engine.registration.guidance import Guidance
from engine.registration.result import Registration
from engine.registration.within_subject import moved_rigidly
from engine.results.folder import RECORD, AssessmentRecord
from engine.results.registration import LABEL_NAMES, VELOCITY, WARP, save_result
from engine.results.registration import LABELS as LABELS_FILE
from engine.results.run_record import GridRecord, software_versions
from engine.transforms import Affine
from engine.workflows.template import folder as layout
from engine.workflows.template import inputs, rounds
from engine.workflows.template.checkpoints import Part
from engine.workflows.template.folder import TemplateRecord
from engine.workflows.template.inputs import LABELS, MASK, SCAN, TENSORS, LabelTable, PreparedSubject
from engine.workflows.template.plan import Plan, plan_template
from engine.workflows.template.result import Member, PairOverlap, Template
from engine.workflows.template.rounds import MEAN, SD, Votes, anatomy_mask
from engine.workflows.template.settings import TemplateSettings
from engine.workflows.template.verdict import judge

# Each subject meets twice as many others, so that time stays linear. Up to 21 subjects, that is every pair.
_NEIGHBOURS = 10
# Scans of one contrast correlate with the others' mean by well over this. T1 against T2 is near or below 0.
_SAME_CONTRAST = 0.3
# Among the checkpoints, the folder in which the template and its subjects' results are put together.
_READY = "ready"

_Image = TypeVar("_Image", bound=Volume | TensorVolume)


def build(cohort: Cohort, folder: Path, settings: TemplateSettings, runner: Runner, steps: Steps) -> Template:
    """Build the template of `cohort` in `folder`, with each subject's work done by `runner`, and load it.

    An earlier template there stays until the new one is whole. One of the same inputs and settings is only read.
    """
    folder = folder.absolute()
    inputs.check_cohort(cohort)
    channels, first = inputs.channel_columns(cohort.file_columns), cohort.subjects[0].files[SCAN]
    channels += [TENSORS] if TENSORS not in channels and (holds_tensors(first) or is_dwi(first)) else []
    if (count := len(settings.channel_weights)) > len(channels):
        raise InputError(f"There are more channel weights ({count}) than channels beside the scan ({len(channels)}).")
    layout.check_writable(folder, cohort.inputs, channels, labelled=LABELS in cohort.file_columns)
    with layout.template_folder(folder).locked(steps):
        subjects, key = _in_content_order(cohort, settings, steps.part(0, 0.01, "Reading the subjects"))
        if record := _finished(folder, key):
            layout.template_folder(folder).write_record(_with_cohort(record, cohort))
        else:
            record = _built(subjects, folder, key, settings, runner, steps.part(0.01, 1))
            layout.publish(_work_in(folder, key) / _READY, folder, _with_cohort(record, cohort))
        shutil.rmtree(folder / layout.WORK, ignore_errors=True)
        return layout.load_template(folder)


def _work_in(folder: Path, key: str) -> Path:
    return folder / layout.WORK / key[:16]


def _in_content_order(cohort: Cohort, settings: TemplateSettings, steps: Steps) -> tuple[list[Subject], str]:
    """By their files' content, so that neither their order nor their names can change a bit; and the run's key."""
    prints = {subject.name: fingerprint(subject.files) for subject in steps.track(cohort.subjects)}
    subjects = sorted(cohort, key=lambda subject: (prints[subject.name], subject.name))
    return subjects, fingerprint((), (prints, settings, layout.WORK_VERSION, software_versions().get("regviewer")))


def _finished(folder: Path, key: str) -> TemplateRecord | None:
    """The record of a whole template of these very inputs and settings, if `folder` has one."""
    if (record := layout.template_folder(folder).earlier_record()) is None or record.fingerprint != key:
        return None
    try:
        return record if all(path.is_file() for path in layout.files_of(folder, record)) else None
    except InputError:
        return None


def _with_cohort(record: TemplateRecord, cohort: Cohort) -> TemplateRecord:
    """Files may have moved, and a table's other cells changed, with no effect on the template."""
    files = {subject.name: {column: str(path) for column, path in subject.files.items()} for subject in cohort}
    values = {subject.name: dict(subject.values) for subject in cohort}
    members = tuple(replace(each, files=files[each.name], values=values[each.name]) for each in record.subjects)
    return record.model_copy(update={"subjects": members})


def _built(
    ordered: Sequence[Subject], folder: Path, key: str, settings: TemplateSettings, runner: Runner, steps: Steps
) -> TemplateRecord:
    work, had_work, began = _work_in(folder, key), layout.is_unfinished(folder), time.perf_counter()
    layout.mark_unfinished(folder)
    is_new = not work.exists()
    Part.WORKING_COPY.under(work, 0).path.parent.mkdir(parents=True, exist_ok=True)
    try:
        subjects, table = inputs.prepare_subjects(work, ordered, settings, runner, steps.part(0, 0.05, "Checking"))
        plan = plan_template(work, subjects, settings)
    except InputError:
        if is_new:
            shutil.rmtree(work if had_work else work.parent, ignore_errors=True)
        raise
    for other in {path.parent for path in work.parent.glob("*/given")} - {work}:
        shutil.rmtree(other, ignore_errors=True)
    checked = time.perf_counter()
    rounds.run_rounds(plan, subjects, runner, steps.part(0.05, 0.8))
    built = time.perf_counter()
    record = _finish(plan, subjects, table, work / _READY, folder, runner, steps.part(0.8, 1))
    seconds = {"checking": checked - began, "rounds": built - checked, "saving": time.perf_counter() - built}
    return record.model_copy(update={"fingerprint": key, "seconds": seconds})


def _finish(
    plan: Plan,
    subjects: Sequence[PreparedSubject],
    table: LabelTable,
    folder: Path,
    home: Path,
    runner: Runner,
    steps: Steps,
) -> TemplateRecord:
    """Write all but the record into `folder`, from where it will move to `home`.

    The record still lacks its fingerprint, its timings, and its subjects' files and values.
    """
    voters = rounds.labelled(subjects)
    votes = rounds.count_votes(plan, plan.last, subjects, steps.part(0, 0.02, "Counting votes"))
    published = plan.checkpoint(Part.PUBLISHED)
    if not folder.exists():  # Version 0.1 wrote these elsewhere.
        published.path.unlink(missing_ok=True)
        shutil.rmtree(plan.checkpoint(Part.SAVED, 0).path.parent, ignore_errors=True)
    if not published.exists():
        files = _write_images(plan, folder)
        if voters:
            files += _write_labels(votes, table, folder, steps.part(0.02, 0.1, "Labelling the template"))
        published.write({"files": files})
    for path in (folder / layout.SUBJECTS, plan.checkpoint(Part.SAVED, 0).path.parent):
        path.mkdir(exist_ok=True)
    saving = steps.part(0.1, 0.93, "Judging and saving")
    saved: list[Member] = rounds.run_all(runner, subjects, saving, save_member, plan, folder, home, len(subjects))

    pairs, overlaps = _pairs(plan, voters, steps.part(0.93, 0.95, "Measuring")), defaultdict(list)
    for pair in pairs:
        overlaps[pair.first].append(pair.overlap)
        overlaps[pair.second].append(pair.overlap)
    members = [replace(each, overlap=fmean(overlaps[each.name]) if each.name in overlaps else None) for each in saved]
    members.sort(key=lambda each: (natural(each.name), each.name))
    figures, inside = tuple(rounds.measured_rounds(plan)), anatomy_mask(plan, plan.last_linear).data != 0
    measured, measuring = {"voxel_mm": plan.grid.finest_spacing_mm, "bias_mm": 0.0}, steps.part(0.95, 1, "Measuring")
    for figure, file in (("bias_mm", WARP), ("velocity_bias_mm", VELOCITY)):
        if (paths := [layout.subject_folder(folder, each.name) / file for each in saved])[0].exists():
            measured[figure] = _bias_mm(paths, plan.grid, inside, measuring)
    stripped = sorted(each.subject.name for each in subjects if each.summary.is_stripped)
    tables = layout.write_tables(folder, figures, members, pairs)
    return TemplateRecord(
        quality=AssessmentRecord.of(judge(figures, members, measured, stripped)),
        files=(*published.read(dict[str, list[str]])["files"], *tables, RECORD),
        settings=plan.settings,
        fingerprint="",
        grid=GridRecord.of(plan.grid),
        channels={each: "tensors" if plan.statistics[each].kind == "tensors" else "scans" for each in plan.channels},
        rounds=figures,
        subjects=tuple(members),
        pairs=pairs,
        label_overlaps=votes.by_label() if pairs else {},
    )


def _write_images(plan: Plan, folder: Path) -> list[str]:
    target = plan.checkpoint(Part.TARGET, plan.last).images()
    images = {layout.TEMPLATE: target.pop(SCAN)} | {layout.channel_file(name): each for name, each in target.items()}
    images[layout.SD] = plan.checkpoint(Part.AVERAGE, plan.last).image(SD, Volume)
    images[layout.LINEAR] = plan.checkpoint(Part.AVERAGE, plan.last_linear).image(MEAN, Volume)
    images[layout.MASK] = anatomy_mask(plan, plan.last_linear)
    for name, image in images.items():
        write_image(folder / name, replace(image, grid=plan.grid))
    return list(images)


def _write_labels(votes: Votes, table: LabelTable, folder: Path, steps: Steps) -> list[str]:
    labels = LabelMap(votes.majority(), votes.grid, names=table.names, colours=table.colours)
    if not labels.data.any():
        raise InputError("The subjects' labels agree nowhere, so the template gets none. Build it without labels.")
    write_image(folder / LABELS_FILE, labels)
    files = [LABELS_FILE, *([LABEL_NAMES] if labels.names or labels.colours else []), layout.REGIONS]
    rows: list[tuple[Cell, ...]] = []
    volumes, overlaps = volumes_ml(labels), votes.by_label() if votes.count > 1 else {}
    for label, share in votes.shares():
        steps.say("", min(len(rows) / len(volumes), 1))
        files.append(layout.probability_file(label))
        write_image(folder / files[-1], Volume(share, votes.grid))
        mean_ml = float(share.sum(dtype=np.float64)) * votes.grid.voxel_ml
        rows.append((label, labels.names.get(label), volumes.get(label, 0.0), mean_ml, overlaps.get(label)))
    write_csv(folder / layout.REGIONS, ("label", "name", "voted_ml", "mean_carried_ml", "overlap"), rows)
    if votes.count > 1:
        write_image(folder / layout.OVERLAP, votes.map())
        files.append(layout.OVERLAP)
    return files


def _pairs(plan: Plan, voters: Sequence[PreparedSubject], steps: Steps) -> tuple[PairOverlap, ...]:
    def load(place: int) -> LabelMap:
        steps.say("")
        return plan.checkpoint(Part.RESAMPLED, plan.last, voters[place].number).image(LABELS, LabelMap)

    pairs = []
    for *places, overlap in by_pair(load, len(voters), _NEIGHBOURS):
        first, second = sorted(voters[int(place)].subject.name for place in places)
        pairs.append(PairOverlap(first, second, overlap))
    return tuple(sorted(pairs, key=astuple))


def _bias_mm(paths: Sequence[Path], grid: Grid, inside: Bools, steps: Steps) -> float:
    """From the very files that the user gets."""
    total = np.zeros((*grid.shape, 3), order="F")
    for path in paths:
        steps.say("", 1)
        total += read_field(path, onto=grid)[0]
    return rounds.mean_length_mm((total / len(paths)).astype(np.float32), inside)


def save_member(prepared: PreparedSubject, plan: Plan, folder: Path, home: Path, count: int) -> Member:
    """The last task: judge one subject's registration, and save it as `register` does. There are `count` subjects.

    The template is in `folder`, and the record names it where it will be, in `home`.
    """
    saved, subject = plan.checkpoint(Part.SAVED, prepared.number), prepared.subject
    if saved.exists():
        return saved.read(Member)
    template = _moved(read_volume(folder / layout.TEMPLATE), home)
    own = inputs.read_channels(subject.files, plan.settings.tensor_layout)
    scan, tensors = own[SCAN], own.get(TENSORS) if TENSORS not in subject.files else None
    assert isinstance(scan, Volume)
    given, aligned = [], []
    for column in plan.channels:
        path = folder / layout.channel_file(column)
        fixed: Volume | TensorVolume = (
            read_tensors(path) if isinstance(own[column], TensorVolume) else read_volume(path)
        )
        given.append(channel := Channel(_moved(fixed, home), own[column], plan.term(column)))
        if (matrix := prepared.summary.signals[column].alignment) is not None:
            channel = replace(channel, moving=moved_rigidly(own[column], Affine(np.array(matrix))))
        aligned.append(channel)
    affine, warp, velocity = rounds.final_transform(plan, prepared.number, template.grid)
    current_steps().say("", 0.2)
    mask = read_mask(subject.files[MASK]) if MASK in subject.files else None
    result = Registration(
        affine=affine,
        warp=warp,
        velocity=velocity,
        fixed_grid=template.grid,
        moving_grid=scan.grid,
        settings=plan.settings.registration,
        guidance=Guidance(moving_mask=mask, channels=tuple(given)),
        aligned_channels=tuple(aligned),
    )
    quality = save_result(
        layout.subject_folder(folder, subject.name),
        result,
        template,
        scan,
        moving_labels=read_labels(subject.files[LABELS]) if LABELS in subject.files else None,
        moving_tensors=tensors if isinstance(tensors, TensorVolume) else None,
    ).quality
    verdict = quality.verdict or "check"
    reasons = tuple(reason.text for reason in quality.findings if reason.verdict != "good")
    if _correlation_with_others(plan, prepared.number, count) < _SAME_CONTRAST:
        verdict = "check" if verdict == "good" else verdict
        reasons += ("It is unlike the mean of the others, as T1 is unlike T2.",)
    member = Member(
        name=subject.name,
        files={},
        values={},
        verdict=verdict,
        reasons=reasons,
        match=quality.model_dump()["similarity_after"],
        harmonic_energy=0.0 if warp is None else harmonic_energy(warp, anatomy_mask(plan, plan.last_linear).data != 0),
        volume_ratio=affine.determinant,
    )
    saved.write(member)
    return member


def _moved(image: _Image, folder: Path) -> _Image:
    assert image.source is not None
    return replace(image, source=replace(image.source, path=folder / image.source.path.name))


def _correlation_with_others(plan: Plan, subject: int, count: int) -> float:
    """Its correlation with the mean of the others, where both have tissue. A local metric cannot see a wrong sign."""
    statistics = plan.statistics[SCAN]
    own = plan.checkpoint(Part.RESAMPLED, plan.last, subject).image(SCAN, Volume).data.astype(np.float64)
    others = (count * plan.checkpoint(Part.AVERAGE, plan.last).image(MEAN, Volume).data - own) / (count - 1)
    tissue = np.minimum(*(np.abs(each - statistics.background) for each in (own, others))) > 0.2 * statistics.level
    if np.count_nonzero(tissue) < 2 or not (np.ptp(own[tissue]) and np.ptp(others[tissue])):
        return 1.0
    return float(np.corrcoef(own[tissue], others[tissue])[0, 1])
