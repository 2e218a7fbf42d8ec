"""From figures to reasons. The limits were set on the runs of `tests/benchmarks/verdicts.py`."""

from collections.abc import Iterable, Iterator, Mapping

from engine.measure.verdict import VERDICTS, Reason, Verdict

Figures = Mapping[str, float]


def reasons_from(figures: Figures, others: Iterable[Reason] = ()) -> tuple[Reason, ...]:
    """Worst first. Every rule that applies speaks, so a good verdict says what was looked at."""
    reasons = [reason for rule in (_overlap, _similarity, _warp) for reason in rule(figures)]
    return tuple(sorted([*reasons, *others], key=lambda reason: -VERDICTS.index(reason.verdict)))


def _at_least(value: float, good: float, failed: float) -> Verdict:
    return "good" if value >= good else "check" if value > failed else "failed"


def _overlap(figures: Figures) -> Iterator[Reason]:
    overlap = figures["anatomy_overlap"]
    yield Reason(_at_least(overlap, 0.85, 0.6), f"Before warping, the outlines overlap by {overlap:.0%}.")


def _similarity(figures: Figures) -> Iterator[Reason]:
    before, after = figures["similarity_before"], figures["similarity_after"]
    yield Reason(_at_least(after, 0.25, 0.1), f"The local match went from {before:.0%} to {after:.0%}.")


def _warp(figures: Figures) -> Iterator[Reason]:
    if folded := figures.get("folded_percent"):
        yield Reason("failed", f"The warp folds in {folded:.2g}% of the anatomy.")
