"""The frame of a workflow's command: its checks, its progress bar, saving, the report, and the time that it took."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from regviewer.cli.options import check_anonymous
from regviewer.cli.terminal import interruptible, progress_bar

if TYPE_CHECKING:
    from engine.progress import Steps

_SHARE_OF_WORK, _SHARE_BEFORE_REPORT = 0.94, 0.97

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class WorkflowCommand:
    """One run of the workflow named `task`, whose result goes to `output`."""

    task: str
    output: Path
    report: bool
    anonymous: bool
    cancel: threading.Event
    started: float = field(default_factory=time.perf_counter)

    @contextmanager
    def progress(self) -> Iterator["Steps"]:
        """A progress bar, whose steps also hear Ctrl+C."""
        from engine.progress import Steps

        with progress_bar() as show:
            yield Steps(lambda at: show(at.fraction, at.message), self.cancel)

    def run(
        self,
        work: Callable[..., _Result],
        save: Callable[..., object] | None = None,
        verb: str = "Finished",
        *,
        reads_back: bool = False,
    ) -> _Result:
        """The result of `work(on_progress=, cancel=)`, after `save(output, result)` and the report.

        Other runs are kept out of the folder meanwhile. The result and its report arrive together, unless the work
        saves the result itself and `reads_back` what it saved.
        """
        from engine.io.files import together
        from engine.results.folder import claimed

        with self.progress() as steps, claimed(self.output, steps), ExitStack() as saving:
            if save is None and not reads_back:
                saving.enter_context(together(self.output))
            result = work(on_progress=steps.part(0, _SHARE_OF_WORK), cancel=self.cancel)
            if save is not None:
                steps.say("Saving", _SHARE_OF_WORK)
                saving.enter_context(together(self.output))
                save(self.output, result)
            if self.report:
                steps.say("Writing the report", _SHARE_BEFORE_REPORT)
                self.write_report(result)
        print(f"{verb} in {time.perf_counter() - self.started:.1f} s. The result is in {self.output}")
        return result

    def write_report(self, result: object) -> None:
        """Add the HTML and the PDF report to the output folder, if they were asked for."""
        from regviewer.report import add_report

        if self.report:
            add_report(self.task, result, self.output, anonymous=self.anonymous)


@contextmanager
def workflow_command(
    task: str, output: Path, threads: int | None = None, *, report: bool, anonymous: bool
) -> Iterator[WorkflowCommand]:
    """Inside, Ctrl+C cancels and kernels use `threads`. A report that could not be written is refused first."""
    with interruptible() as cancel:
        command = WorkflowCommand(task, output, report, anonymous, cancel)
        from engine.kernels.pool import using_threads
        from regviewer.report import check_report_names

        check_anonymous(report=report, anonymous=anonymous)
        if report:
            check_report_names(output)
        with using_threads(threads):
            yield command
