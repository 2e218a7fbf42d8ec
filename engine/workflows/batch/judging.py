"""The verdict on a batch as a whole. It speaks of the cohort; each subject has a verdict of its own."""

from collections.abc import Iterator, Sequence
from statistics import median
from typing import TYPE_CHECKING

from engine.quality.verdict import Assessment, Reason, worst_first
from engine.wording import first_few
from engine.workflows.batch.figures import MATCH

if TYPE_CHECKING:
    from engine.workflows.batch.result import Row

_MOST_NAMED = 5
# Iglewicz and Hoaglin's rule: beyond 3.5 robust standard deviations. A like cohort's spread is next to nothing, so
# the match must also fall short by a share that would show.
_FEWEST_TO_COMPARE, _FAR, _SD_PER_MAD, _SHORT = 8, 3.5, 1.4826, 0.1


def judged(rows: Sequence["Row"]) -> Assessment:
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


def _of_subjects(rows: Sequence["Row"]) -> Iterator[Reason]:
    def decision(row: "Row") -> str:
        return row.review.decision if row.review else ""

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
    if rejected := [row.name for row in rows if decision(row) == "rejected"]:
        yield Reason("good", f"Rejected on review: {first_few(rejected, _MOST_NAMED)}.")


def _twins(rows: Sequence["Row"]) -> list[list[str]]:
    """A copy would count twice in any statistics. Rejecting it settles that."""
    owners: dict[str, list[str]] = {}
    for row in rows:
        if row.entry and row.has_result and not (row.review and row.review.decision == "rejected"):
            owners.setdefault(row.entry.made_from.inputs, []).append(row.name)
    return [names for names in owners.values() if len(names) > 1]


def _stand_apart(rows: Sequence["Row"]) -> list[str]:
    """Those that nobody has looked at yet."""
    if len(rows) < _FEWEST_TO_COMPARE:
        return []
    middle = median(row.figures[MATCH] for row in rows)
    spread = _SD_PER_MAD * median(abs(row.figures[MATCH] - middle) for row in rows)
    least = middle - max(_FAR * spread, _SHORT * abs(middle))
    return [row.name for row in rows if row.figures[MATCH] < least and not row.review]
