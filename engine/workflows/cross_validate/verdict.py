"""Whether a cross-validation can be believed. A pair of metrics that does poorly is a finding, and no fault."""

from collections.abc import Iterator

from engine.quality.verdict import Assessment, Reason, worst_first
from engine.wording import some_of
from engine.workflows.cross_validate.result import CrossValidation
from engine.workflows.cross_validate.settings import FOLDS

_FEW_IN_A_FOLD = 5


def judge(found: CrossValidation) -> Assessment:
    """The verdict on the folds, the templates, the registrations and the scores. `found.assessment` is not read."""
    of_scores = found.evaluations["warp"].assessment.reasons
    reasons = [*_of_folds(found), *_of_templates(found), *_of_trials(found), *_of_stability(found), *of_scores]
    figures = {"subjects": len(found.folds), "pairs": len(found.settings.pairs)}
    return Assessment(worst_first(reasons), (), figures)


def _of_folds(found: CrossValidation) -> Iterator[Reason]:
    in_a, in_b = (list(found.folds.values()).count(fold) for fold in FOLDS)
    yield Reason("good", f"No subject was labelled from a template that it is in. The folds hold {in_a} and {in_b}.")
    if (fewest := min(in_a, in_b)) < _FEW_IN_A_FOLD:
        yield Reason("check", f"A template of {fewest} subjects is a poor atlas. A larger cohort would score higher.")


def _of_templates(found: CrossValidation) -> Iterator[Reason]:
    failed = [each for each in found.templates if each.verdict == "failed"]
    if {each.pair for each in failed} == set(found.settings.pairs):
        yield Reason("failed", f"With every pair of metrics a template failed its checks. {failed[0].reasons[0]}")
    elif failed:
        names = some_of((f"{each.pair} of fold {each.fold}" for each in failed), 4)
        yield Reason("check", f"These templates failed their checks, and are scored all the same: {names}.")
    else:
        yield Reason("good", f"None of the {len(found.templates)} templates failed its checks.")


def _of_trials(found: CrossValidation) -> Iterator[Reason]:
    for pair in found.settings.pairs:
        if failed := [each.subject for each in found.trials if each.pair == pair and each.verdict == "failed"]:
            text = f"With {pair}, these did not register to the template: {some_of(failed, 3)}."
            yield Reason("check", f"{text} Their low scores are in its means.")
    for error in list(dict.fromkeys(each.error for each in found.trials if each.error))[:3]:
        whose = some_of(dict.fromkeys(each.subject for each in found.trials if each.error == error), 3)
        yield Reason("check", f"{whose} could not be labelled. {error}")


def _of_stability(found: CrossValidation) -> Iterator[Reason]:
    """Averages should be more alike than a subject is like an average."""
    for each in found.templates:
        if each.error:
            yield Reason("check", f"The stability of {each.pair}, fold {each.fold}, is unknown. {each.error}")
    pair = found.settings.reference
    between, subjects = found.stability(pair, "B", "warp"), found.mean(pair, "warp")
    if between is not None and subjects is not None:
        text = f"With {pair}, the two folds' templates overlap by {between:.3f}, and subjects by {subjects:.3f}"
        if between > subjects:
            yield Reason("good", f"{text}: the templates are stable.")
        else:
            yield Reason("check", f"{text}: the templates are not stable. The folds may differ in kind.")
