"""How a batch stands: a row for each subject, and the verdict on the cohort as a whole."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from statistics import median
from typing import Literal, TypeAlias

from engine.cohort import Cohort, Subject
from engine.errors import InputError
from engine.quality.verdict import Assessment, Reason, Review, Verdict, worst_first
from engine.wording import brief_repr, first_few
from engine.workflows.batch.columns import MATCH
from engine.workflows.batch.entries import Entry
from engine.workflows.batch.settings import Plan

State: TypeAlias = Verdict | Literal["error", "waiting"]
# In the order of review. There is nothing to look at in what is still waiting.
STATES: tuple[State, ...] = ("error", "failed", "check", "good", "waiting")
SUBJECTS = "subjects"

_MOST_NAMED = 5
# Iglewicz and Hoaglin's rule: beyond 3.5 robust standard deviations. A like cohort's spread is next to nothing, so
# the match must also fall short by a share that would show.
_FEWEST_TO_COMPARE, _FAR, _SD_PER_MAD, _SHORT = 8, 3.5, 1.4826, 0.1


@dataclass(frozen=True)
class Row:
    """There is no `entry` until the subject was done with the batch's present inputs and settings."""

    subject: Subject
    folder: Path
    entry: Entry | None = None
    review: Review | None = None

    __repr__ = brief_repr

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
        """Whether the work gave a result, even one that failed its checks."""
        return self.state not in ("error", "waiting")

    @property
    def decision(self) -> str | None:
        """Of its review, if it had one: "accepted" or "rejected"."""
        return self.review.decision if self.review else None

    @property
    def is_usable(self) -> bool:
        """Good and not rejected, or doubtful and accepted."""
        return (self.state, self.decision) in (("good", None), ("good", "accepted"), ("check", "accepted"))

    @property
    def figures(self) -> Mapping[str, float]:
        """Its cells of the table, by column. Empty without a result."""
        return self.entry.quality.figures if self.entry and self.entry.quality else {}

    @property
    def assessment(self) -> Assessment:
        """The result's own; or one that says why there is no result."""
        if self.entry is None:
            return Assessment((Reason("check", "Not done yet. Run the batch again to go on."),), (), {})
        if self.entry.quality is None:
            return Assessment((Reason("failed", self.entry.error or "The work broke off."),), (), {})
        return self.entry.quality.assessment()

    @property
    def why(self) -> str:
        """The reasons for doubt, worst first."""
        return " ".join(self.assessment.doubts)


@dataclass(frozen=True, eq=False)
class Batch:
    """`rows` are in the cohort's order. `source` is the table or the BIDS folder, if they came from one."""

    folder: Path
    plan: Plan
    rows: tuple[Row, ...]
    source: Path | None = None

    __repr__ = brief_repr

    @property
    def cohort(self) -> Cohort:
        return Cohort(tuple(row.subject for row in self.rows), source=self.source)

    @property
    def inputs(self) -> list[Path]:
        """Every file that it was made from, which no output may replace."""
        return [*self.cohort.inputs, *self.plan.shared_files().values()]

    @cached_property
    def worst_first(self) -> tuple[Row, ...]:
        """By verdict, and then by how well the scans match. Decisions do not move a row."""
        return tuple(sorted(self.rows, key=lambda row: (STATES.index(row.state), row.figures.get(MATCH, 0.0))))

    @cached_property
    def assessment(self) -> Assessment:
        """The verdict on the cohort. Each subject has one of its own."""
        return _assess(self.rows)

    @cached_property
    def _by_name(self) -> dict[str, Row]:
        return {row.name: row for row in self.rows}

    def named(self, state: State) -> list[str]:
        return [row.name for row in self.rows if row.state == state]

    def row(self, name: str) -> Row:
        """The subject called `name`. Raises `InputError` if there is none."""
        if found := self._by_name.get(name):
            return found
        raise InputError(f"The batch in {self.folder} has no subject named {name!r}.")

    def decided(self, decisions: Mapping[str, Review | None]) -> "Batch":
        """The batch with these decisions, by subject, in memory only. None takes a decision back."""
        for name, review in decisions.items():
            row = self.row(name)
            if row.state == "failed" and review and review.decision == "accepted":
                raise InputError(f"{name} failed its checks and has no figures, so it cannot be accepted. {row.why}")
            if not row.has_result:
                raise InputError(f"{row.name} has no result to accept or reject. {row.why}")
        rows = (replace(row, review=decisions[row.name]) if row.name in decisions else row for row in self.rows)
        return replace(self, rows=tuple(rows))


def _assess(rows: Sequence[Row]) -> Assessment:
    """It fails when more than half of the subjects that were tried gave nothing to use: the cause is then shared."""
    tried = [row for row in rows if row.state != "waiting"]
    lost = [row for row in tried if row.state in ("error", "failed")]
    reasons = list(_of_subjects(rows))
    if 2 * len(lost) > len(tried):
        text = "Look for a cause that they share, such as the wrong kind of scan, fixed scan or atlas."
        reasons.append(Reason("failed", f"{len(lost)} of {len(tried)} subjects gave nothing to use. {text}"))
    for names in _twins(rows)[:_MOST_NAMED]:
        twins = first_few(names, _MOST_NAMED)
        reasons.append(Reason("check", f"These subjects have the same files, byte for byte: {twins}."))
    if len(versions := {row.entry.software for row in rows if row.entry and row.has_result}) > 1:
        text = f"The subjects were done by different versions of RegViewer: {', '.join(sorted(versions))}."
        reasons.append(Reason("check", text))
    if apart := _stand_apart([row for row in rows if row.state in ("good", "check") and MATCH in row.figures]):
        worst = first_few(apart, _MOST_NAMED)
        reasons.append(Reason("check", f"Matched far worse than the rest of the cohort: {worst}."))
    figures = {"subjects": len(rows), "usable": sum(row.is_usable for row in rows)}
    return Assessment(worst_first(reasons), (), figures)


def _of_subjects(rows: Sequence[Row]) -> Iterator[Reason]:
    doubts = {
        "gave an error and no result": [row for row in rows if row.state == "error"],
        "failed the checks": [row for row in rows if row.state == "failed"],
        "to look at, and accept or reject": [row for row in rows if row.state == "check" and not row.review],
        "not done yet": [row for row in rows if row.state == "waiting"],
    }
    for words, found in doubts.items():
        if found:
            names = first_few([row.name for row in found], _MOST_NAMED)
            yield Reason("check", f"{len(found)} of {len(rows)} {words}: {names}.")
    usable = sum(row.is_usable for row in rows)
    text = f"{usable} of {len(rows)} can be used: good and not rejected, or doubtful and accepted."
    yield Reason("good" if usable else "check", text)
    if rejected := [row.name for row in rows if row.decision == "rejected"]:
        yield Reason("good", f"Rejected on review: {first_few(rejected, _MOST_NAMED)}.")


def _twins(rows: Sequence[Row]) -> list[list[str]]:
    """A copy would count twice in any statistics. Rejecting it settles that."""
    owners: dict[str, list[str]] = {}
    for row in rows:
        if row.entry and row.has_result and row.decision != "rejected":
            owners.setdefault(row.entry.made_from.inputs, []).append(row.name)
    return [names for names in owners.values() if len(names) > 1]


def _stand_apart(rows: Sequence[Row]) -> list[str]:
    """Those that nobody has looked at yet."""
    if len(rows) < _FEWEST_TO_COMPARE:
        return []
    middle = median(row.figures[MATCH] for row in rows)
    spread = _SD_PER_MAD * median(abs(row.figures[MATCH] - middle) for row in rows)
    least = middle - max(_FAR * spread, _SHORT * abs(middle))
    return [row.name for row in rows if row.figures[MATCH] < least and not row.review]
