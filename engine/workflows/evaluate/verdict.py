"""Whether the scores can be believed. A method that scores poorly is a finding, and no fault of the evaluation."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from math import comb

from engine.measure.paired_test import least_p
from engine.quality.verdict import VERDICTS, Assessment, Reason, Verdict, worst_first
from engine.wording import counted, some_of
from engine.workflows.evaluate.result import Case, Evaluation
from engine.workflows.evaluate.statistics import LEVEL

_MOST_OF_A_KIND = 5


def judge(evaluation: Evaluation) -> Assessment:
    """The verdict on the cases that failed, the doubts about the rest, and the power of the tests."""
    reasons = [*_of_errors(evaluation), *_of_doubts(evaluation), *_of_tests(evaluation)]
    figures = {
        "subjects": len(evaluation.subjects),
        "methods": len(evaluation.methods),
        "scored": len(evaluation.scores),
        "not_scored": len(evaluation.cases) - len(evaluation.scores),
    }
    return Assessment(worst_first(reasons), (), figures)


def _which(cases: Sequence[Case], evaluation: Evaluation) -> str:
    """Such as "a and b, by fast: ", with nothing that goes without saying."""
    subjects, methods = dict.fromkeys(case.subject for case in cases), dict.fromkeys(case.method for case in cases)
    if len(cases) != len(subjects) * len(methods):
        return f"{some_of((f'{case.subject} by {case.method}' for case in cases), 3)}: "
    whose = "All subjects" if 1 < len(subjects) == len(evaluation.subjects) else some_of(subjects, 3)
    return f"{whose}: " if len(methods) == len(evaluation.methods) else f"{whose}, by {some_of(methods, 3)}: "


def _of_errors(evaluation: Evaluation) -> Iterator[Reason]:
    by_error: dict[str, list[Case]] = defaultdict(list)
    for case in evaluation.cases:
        if case.error is not None:
            by_error[case.error].append(case)
    if not by_error:
        subjects, methods = counted(len(evaluation.subjects), "subject"), counted(len(evaluation.methods), "method")
        yield Reason("good", f"Everything was scored: {subjects}, {methods}.")
        return
    for method in evaluation.methods:
        lost = [case.error is not None for case in evaluation.cases if case.method == method]
        if any(lost):
            text = f"{method} has no score for {sum(lost)} of {counted(len(lost), 'subject')}"
            yield Reason("failed" if 2 * sum(lost) > len(lost) else "check", f"{text}. Means and tests leave them out.")
    for error, cases in list(by_error.items())[:_MOST_OF_A_KIND]:
        yield Reason("check", f"{_which(cases, evaluation)}Not scored. {error}")


def _of_doubts(evaluation: Evaluation) -> Iterator[Reason]:
    by_doubt: dict[Reason, list[Case]] = defaultdict(list)
    for case in evaluation.cases:
        if scores := evaluation.scores.get((case.subject, case.method)):
            for doubt in dict.fromkeys(scores.doubts):
                by_doubt[doubt].append(case)
    if all(doubt.verdict == "good" for doubt in by_doubt):
        yield Reason("good", "There is no sign of swapped sides, of mismatched files or of a copied reference.")
    # One subject that went wrong is a finding to look at. Most of a method's are a mistake in the set-up.
    wrong = {(case.subject, case.method) for doubt in by_doubt if doubt.verdict == "failed" for case in by_doubt[doubt]}
    given, lost = (Counter(method for _, method in keys) for keys in (evaluation.scores, wrong))
    at_worst: Verdict = "failed" if any(2 * lost[method] > given[method] for method in lost) else "check"
    for own in reversed(VERDICTS):
        doubts, verdict = [doubt for doubt in by_doubt if doubt.verdict == own], at_worst if own == "failed" else own
        for doubt in doubts[:_MOST_OF_A_KIND]:
            yield Reason(verdict, _which(by_doubt[doubt], evaluation) + doubt.text)
        if rest := doubts[_MOST_OF_A_KIND:]:
            yield Reason(verdict, f"The notes in subjects.csv give {counted(len(rest), 'more such finding')}.")


def _of_tests(evaluation: Evaluation) -> Iterator[Reason]:
    if len(methods := evaluation.methods) < 2:
        return
    scored = ({subject for subject, own in evaluation.scores if own == method} for method in methods)
    pairs, tests = min(len(one & other) for one, other in combinations(scored, 2)), comb(len(methods), 2)
    if tests / (evaluation.settings.permutations + 1) >= LEVEL:
        yield Reason("check", f"With {tests} pairs of methods, no test can reach p < {LEVEL}. Use more permutations.")
    elif tests * least_p(pairs) >= LEVEL:
        needed = next(count for count in range(pairs, pairs + 64) if tests * least_p(count) < LEVEL)
        text = f"With {counted(pairs, 'subject')} in common, no test can reach p < {LEVEL}, however the methods differ"
        yield Reason("check", f"{text}. Comparing {len(methods)} methods takes at least {needed}.")
    else:
        yield Reason("good", f"The methods are compared on {pairs} subjects, each against itself.")
