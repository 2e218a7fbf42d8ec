"""How a batch stands: a row for each subject."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal, TypeAlias

from engine.cohort import Cohort, Subject
from engine.errors import InputError
from engine.quality.verdict import Assessment, Reason, Review, Verdict
from engine.workflows.batch.entries import Entry
from engine.workflows.batch.figures import MATCH
from engine.workflows.batch.judging import judged
from engine.workflows.batch.plan import Plan

State: TypeAlias = Verdict | Literal["error", "waiting"]
# In the order of review. There is nothing to look at in what is still waiting.
STATES: tuple[State, ...] = ("error", "failed", "check", "good", "waiting")
SUBJECTS = "subjects"


@dataclass(frozen=True)
class Row:
    """There is no `entry` until the subject was done with the batch's present inputs and settings."""

    subject: Subject
    folder: Path
    entry: Entry | None = None
    review: Review | None = None

    @property
    def name(self) -> str:
        return self.subject.name

    @property
    def state(self) -> State:
        """The verdict; or "error" if the work broke off, and "waiting" if it is still to be done."""
        if self.entry is None:
            return "waiting"
        return self.entry.quality.verdict if self.entry.quality else "error"

    @property
    def has_result(self) -> bool:
        return self.state not in ("error", "waiting")

    @property
    def is_usable(self) -> bool:
        """Good and not rejected, or doubtful and accepted."""
        decision = self.review.decision if self.review else None
        return (self.state == "good" and decision != "rejected") or (self.state, decision) == ("check", "accepted")

    @property
    def figures(self) -> Mapping[str, float]:
        return self.entry.quality.figures if self.entry and self.entry.quality else {}

    @property
    def assessment(self) -> Assessment:
        if self.entry is None:
            return Assessment((Reason("check", "Not done yet. Run the batch again to go on."),), (), {})
        if self.entry.quality is None:
            return Assessment((Reason("failed", self.entry.error or "The work broke off."),), (), {})
        return self.entry.quality.assessment()

    @property
    def why(self) -> str:
        """The reasons for doubt, worst first."""
        return " ".join(reason.text for reason in self.assessment.reasons if reason.verdict != "good")


@dataclass(frozen=True, eq=False)
class Batch:
    """`rows` are in the cohort's order. `source` is the table or the BIDS folder, if they came from one."""

    folder: Path
    plan: Plan
    rows: tuple[Row, ...]
    source: Path | None = None

    @property
    def cohort(self) -> Cohort:
        return Cohort(tuple(row.subject for row in self.rows), source=self.source)

    @property
    def inputs(self) -> list[Path]:
        """Which no output may replace."""
        own = (path for row in self.rows for path in row.subject.files.values())
        return [*filter(None, [self.source]), *self.plan.shared_files().values(), *own]

    @cached_property
    def worst_first(self) -> tuple[Row, ...]:
        """By verdict, and then by how well the scans match. Decisions do not move a row."""
        return tuple(sorted(self.rows, key=lambda row: (STATES.index(row.state), row.figures.get(MATCH, 0.0))))

    @cached_property
    def assessment(self) -> Assessment:
        return judged(self.rows)

    @cached_property
    def _by_name(self) -> dict[str, Row]:
        return {row.name: row for row in self.rows}

    def named(self, state: State) -> list[str]:
        return [row.name for row in self.rows if row.state == state]

    def row(self, name: str) -> Row:
        if found := self._by_name.get(name):
            return found
        raise InputError(f"The batch in {self.folder} has no subject named {name!r}.")

    def decided(self, decisions: Mapping[str, Review | None]) -> "Batch":
        """In memory only. None takes a decision back."""
        for name, review in decisions.items():
            row = self.row(name)
            if row.state == "failed" and review and review.decision == "accepted":
                raise InputError(f"{name} failed its checks and has no figures, so it cannot be accepted. {row.why}")
            if not row.has_result:
                raise InputError(f"{row.name} has no result to accept or reject. {row.why}")
        rows = (replace(row, review=decisions[row.name]) if row.name in decisions else row for row in self.rows)
        return replace(self, rows=tuple(rows))
