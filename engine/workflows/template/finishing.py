"""From the last round to the template's folder. Its record is written last."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import astuple, fields, replace
from pathlib import Path
from statistics import fmean

import numpy as np

from engine.arrays import Bools
from engine.cohort.names import natural
from engine.cohort.running import Runner, Task
from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.io import write_image
from engine.io.tables import Cell, write_csv
from engine.io.text import read_json, write_json
from engine.io.transforms.itk_warp import read_field
from engine.measure.tanimoto import by_pair
from engine.measure.volumes import volumes_ml
from engine.progress import Steps
from engine.results.folder import StudyQuality
from engine.results.registration import LABEL_NAMES, LABELS, RECORD, VELOCITY, WARP
from engine.results.run_record import GridRecord
from engine.workflows.template import folder as names
from engine.workflows.template.averaging import MEAN, SD, anatomy
from engine.workflows.template.inputs import SCAN, Regions
from engine.workflows.template.judging import judge
from engine.workflows.template.members import save_member
from engine.workflows.template.plan import Entrant, Plan
from engine.workflows.template.result import Member, PairOverlap, Round
from engine.workflows.template.rounds import measured_rounds, values_of
from engine.workflows.template.shape import mean_length_mm
from engine.workflows.template.store import read_image, read_images
from engine.workflows.template.voting import Votes, count_votes, labelled, seen_labels

# Each subject meets twice as many others, so that time stays linear. Up to 21 subjects, that is every pair.
_NEIGHBOURS = 10


def finish(
    plan: Plan, entrants: Sequence[Entrant], regions: Regions, folder: Path, runner: Runner, steps: Steps
) -> names.TemplateRecord:
    """The record still lacks its fingerprint, its timings, and its subjects' files and values."""
    voters = labelled(entrants)
    votes = count_votes(plan, plan.last, entrants, steps.part(0, 0.02, "Counting votes"))
    if not plan.store.published.exists():
        names.make_room(folder, (each.subject.name for each in entrants), plan.channels, labelled=bool(voters))
        files = _write_images(plan, folder)
        if voters:
            files += _write_labels(votes, regions, folder, steps.part(0.02, 0.1, "Labelling the template"))
        write_json(plan.store.published, {"files": files})
    for path in (folder / names.SUBJECTS, plan.store.saved(0).parent):
        path.mkdir(exist_ok=True)
    tasks = [Task(each.subject.name, save_member, (plan, each, folder, len(entrants))) for each in entrants]
    saved: list[Member] = values_of(runner, tasks, steps.part(0.1, 0.93, "Judging and saving"))

    pairs, overlaps = _pairs(plan, voters, steps.part(0.93, 0.95, "Measuring")), defaultdict(list)
    for pair in pairs:
        overlaps[pair.first].append(pair.overlap)
        overlaps[pair.second].append(pair.overlap)
    members = [replace(each, overlap=fmean(overlaps[each.name]) if each.name in overlaps else None) for each in saved]
    members.sort(key=lambda each: (natural(each.name), each.name))
    rounds, inside = measured_rounds(plan), anatomy(plan, plan.last_linear).data != 0
    measured, measuring = {"voxel_mm": plan.grid.finest_spacing_mm, "bias_mm": 0.0}, steps.part(0.95, 1, "Measuring")
    for figure, file in (("bias_mm", WARP), ("velocity_bias_mm", VELOCITY)):
        if (paths := [names.subject_folder(folder, each.name) / file for each in saved])[0].exists():
            measured[figure] = _bias_mm(paths, plan.grid, inside, measuring)
    stripped = sorted(each.subject.name for each in entrants if each.survey.is_stripped)
    tables = _write_tables(folder, rounds, members, pairs)
    return names.TemplateRecord(
        quality=StudyQuality.of(judge(rounds, members, measured, stripped)),
        files=(*read_json(plan.store.published)["files"], *tables, RECORD),
        settings=plan.settings,
        fingerprint="",
        grid=GridRecord.of(plan.grid),
        channels={each: "tensors" if plan.signals[each].kind == "tensors" else "scans" for each in plan.channels},
        rounds=rounds,
        subjects=tuple(members),
        pairs=pairs,
        label_overlaps=votes.by_label() if pairs else {},
    )


def _write_images(plan: Plan, folder: Path) -> list[str]:
    target = read_images(plan.store.target(plan.last))
    images = {names.TEMPLATE if column == SCAN else names.channel_file(column): each for column, each in target.items()}
    images[names.SD] = read_image(plan.store.average(plan.last), SD, Volume)
    images[names.LINEAR] = read_image(plan.store.average(plan.last_linear), MEAN, Volume)
    images[names.MASK] = anatomy(plan, plan.last_linear)
    for name, image in images.items():
        write_image(folder / name, replace(image, grid=plan.grid))
    return list(images)


def _write_labels(votes: Votes, regions: Regions, folder: Path, steps: Steps) -> list[str]:
    labels = LabelMap(votes.majority(), votes.grid, names=regions.names, colours=regions.colours)
    if not labels.data.any():
        raise InputError("The subjects' labels agree nowhere, so the template gets none. Build it without labels.")
    write_image(folder / LABELS, labels)
    files = [LABELS, *([LABEL_NAMES] if labels.names or labels.colours else []), names.REGIONS]
    rows: list[tuple[Cell, ...]] = []
    volumes, overlaps = volumes_ml(labels), votes.by_label() if votes.count > 1 else {}
    for label, share in votes.shares():
        steps.say("", min(len(rows) / len(volumes), 1))
        files.append(names.probability_file(label))
        write_image(folder / files[-1], Volume(share, votes.grid))
        mean_ml = float(share.sum(dtype=np.float64)) * votes.grid.voxel_ml
        rows.append((label, labels.names.get(label), volumes.get(label, 0.0), mean_ml, overlaps.get(label)))
    write_csv(folder / names.REGIONS, ("label", "name", "voted_ml", "mean_carried_ml", "overlap"), rows)
    if votes.count > 1:
        write_image(folder / names.OVERLAP, votes.map())
        files.append(names.OVERLAP)
    return files


def _pairs(plan: Plan, voters: Sequence[Entrant], steps: Steps) -> tuple[PairOverlap, ...]:
    def load(place: int) -> LabelMap:
        steps.say("")
        return seen_labels(plan, plan.last, voters[place])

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
    return mean_length_mm((total / len(paths)).astype(np.float32), inside)


def _write_tables(
    folder: Path, rounds: Sequence[Round], members: Sequence[Member], pairs: Sequence[PairOverlap]
) -> list[str]:
    write_csv(folder / names.ROUNDS, ["round", *(each.name for each in fields(Round)[1:])], map(astuple, rounds))
    columns = "verdict", "match", "overlap", "harmonic_energy", "volume_ratio"
    rows = ((each.name, *(getattr(each, name) for name in columns), " ".join(each.reasons)) for each in members)
    write_csv(folder / names.MEMBERS, ("subject", *columns, "reasons"), rows)
    if pairs:
        write_csv(folder / names.PAIRS, ("first", "second", "overlap"), map(astuple, pairs))
    return [names.ROUNDS, names.MEMBERS, *([names.PAIRS] if pairs else [])]
