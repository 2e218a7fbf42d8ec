"""Round after round: register every subject to the template, update its shape, and average anew."""

import shutil
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from engine.cohort import BadCohort
from engine.cohort.running import Runner, Task
from engine.image import Volume
from engine.measure.sharpness import sharpness
from engine.progress import Steps
from engine.workflows.template.averaging import MEAN, SD, anatomy, average, bring
from engine.workflows.template.inputs import SCAN
from engine.workflows.template.matching import centre, match
from engine.workflows.template.plan import Entrant, Plan
from engine.workflows.template.result import Round
from engine.workflows.template.shape import update_shape
from engine.workflows.template.space import mean_centre
from engine.workflows.template.store import read_image, read_note, write_arrays, write_note
from engine.workflows.template.voting import count_votes, labelled


@dataclass(frozen=True)
class _Figures:
    overlap: float | None
    harmonic_energy: float
    shift_mm: float


def values_of(runner: Runner, tasks: Iterable[Task], steps: Steps) -> list[Any]:
    """A template needs every subject. Those that can be done are, so that they are kept for the next try."""
    outcomes = list(runner.run(tasks, steps))
    if faults := [f"{each.task.name}: {each.error}" for each in outcomes if each.error is not None]:
        raise BadCohort("The template stopped, and what was done is kept. Mend the cause, and build it again.", faults)
    return [each.value for each in outcomes]


def run_rounds(plan: Plan, entrants: Sequence[Entrant], runner: Runner, steps: Steps) -> None:
    marks = np.cumsum([0, *(step.cost for step in plan.steps)]) / sum(step.cost for step in plan.steps)
    for number in range(len(plan.steps)):
        if not plan.store.figures(number).exists():
            title = f"Round {number} of {plan.last}" if number else "The plain average"
            _run_round(plan, number, entrants, runner, steps.part(marks[number], marks[number + 1], title))
        shutil.rmtree(plan.store.round(number - 1), ignore_errors=True)
        if number < plan.last:
            shutil.rmtree(plan.store.seen(number, 0).parent, ignore_errors=True)


def _run_round(plan: Plan, number: int, entrants: Sequence[Entrant], runner: Runner, steps: Steps) -> None:
    # Made here, since a task that writes the first file of a folder takes the folder away again if it is cancelled.
    plan.store.seen(number, 0).parent.mkdir(parents=True, exist_ok=True)
    shift_mm = 0.0
    if number:
        tasks = [Task(each.subject.name, match, (plan, number, each.number)) for each in entrants]
        values_of(runner, tasks, steps.part(0, 0.8))
        inside = anatomy(plan, min(number - 1, plan.last_linear))
        shift_mm = update_shape(plan, number, entrants, inside, steps.part(0.8, 0.82, "Updating the shape"))
    else:
        middle = mean_centre([each.survey for each in entrants])
        for each in entrants:
            centre(plan, each, (each.survey.centre - middle).tolist())
        write_arrays(plan.store.update(0), {"affine": np.eye(4)})
    tasks = [Task(each.subject.name, bring, (plan, number, each)) for each in entrants]
    energies = values_of(runner, tasks, steps.part(0.82, 0.95, "Resampling"))
    average(plan, number, entrants, steps.part(0.95, 0.98, "Averaging"))
    overlap = None
    if len(labelled(entrants)) > 1:
        overlap = count_votes(plan, number, entrants, steps.part(0.98, 1, "Averaging")).overall()
    write_note(plan.store.figures(number), _Figures(overlap, fmean(energies), shift_mm))


def measured_rounds(plan: Plan) -> tuple[Round, ...]:
    inside, rounds = anatomy(plan, plan.last_linear).data != 0, []
    percent = 100 / plan.signals[SCAN].level
    for number, step in enumerate(plan.steps):
        mean, sd = (read_image(plan.store.average(number), name, Volume) for name in (MEAN, SD))
        figures = read_note(plan.store.figures(number), _Figures)
        rounds.append(
            Round(
                number=number,
                kind=step.kind,
                level_mm=plan.level_mm(number) if step.kind == "warp" else None,
                sharpness=percent * sharpness(mean, inside),
                sd=percent * float(np.median(sd.data[inside])),
                **vars(figures),
            )
        )
    return tuple(rounds)
