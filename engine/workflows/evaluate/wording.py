"""Findings in the words that the command line, the window and the report share."""

from engine.workflows.evaluate.measures import MEASURES, Measure
from engine.workflows.evaluate.result import Evaluation
from engine.workflows.evaluate.statistics import LEVEL, Contrast, Spread, median_correlation, region_summaries, spreads


def p_text(p: float) -> str:
    """Never rounded across the level."""
    return "<0.001" if p < 0.001 else f"{min(p, LEVEL - 0.001) if p < LEVEL else p:.3f}"


def contrast_text(contrast: Contrast) -> str:
    measure, test, p = MEASURES[contrast.measure], contrast.test, p_text(contrast.p_holm)
    p = f"p {p.replace('<', '< ')}" if "<" in p else f"p = {p}"
    if not test.higher and not test.lower:
        return f"{contrast.first} and {contrast.second} score the same in every subject."
    first_leads = (test.difference > 0) == measure.higher_is_better
    ahead, behind = (contrast.first, contrast.second) if first_leads else (contrast.second, contrast.first)
    gap = f"{measure.text(abs(test.difference))} {measure.unit.replace('%', 'points')}".strip()
    wins = f"in {test.higher if test.difference > 0 else test.lower} of {test.pairs} subjects"
    if contrast.better:
        return f"{ahead} is better than {behind}: by {gap} on average, and {wins} ({p})."
    return f"No difference is shown between {ahead} and {behind}. {ahead} leads by {gap}, and {wins} ({p})."


def spread_text(measure: Measure, spread: Spread | None) -> str:
    if spread is None:
        return "–"
    return measure.text(spread.mean) + ("" if spread.sd is None else f" ± {measure.text(spread.sd)}")


def correlation_text(r: float | None) -> str:
    return "–" if r is None else f"{r:.2f}"


def summary_rows(evaluation: Evaluation) -> list[tuple[str, ...]]:
    """A header, and then a row for each measure, with a column for each method."""
    methods = evaluation.methods
    rows = [("Mean ± SD" if len(evaluation.subjects) > 1 else "Mean", *methods)]
    rows.append(("Subjects", *(str(sum(own == method for _, own in evaluation.scores)) for method in methods)))
    for measure in evaluation.measures:
        found = spreads(evaluation, measure.name)
        rows.append((measure.heading, *(spread_text(measure, found.get(method)) for method in methods)))
    correlations = [median_correlation(region_summaries(evaluation, method)) for method in methods]
    if any(r is not None for r in correlations):
        rows.append(("Volume correlation, median r", *map(correlation_text, correlations)))
    return rows
