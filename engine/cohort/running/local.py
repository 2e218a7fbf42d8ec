"""One task after another, in this process. Each has every core, and memory is that of one."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from engine.cohort.running.tasks import Outcome, Task, attempt
from engine.kernels.pool import using_threads
from engine.progress import Steps


@dataclass(frozen=True)
class LocalRunner:
    threads: int | None = None

    def run(self, tasks: Iterable[Task], steps: Steps | None = None) -> Iterator[Outcome]:
        listed = list(tasks)
        for number, task in enumerate(listed):
            part = (steps or Steps()).each(number, len(listed), f"{task.name} ({number + 1} of {len(listed)})")
            part.say("")
            with using_threads(self.threads):
                outcome = attempt(task, part)
            yield outcome
