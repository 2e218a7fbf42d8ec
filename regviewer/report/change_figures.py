"""Change in figures, each with the rescan error beside it."""

from engine.wording import signed
from engine.workflows.change.result import DAYS_A_YEAR, Change, Interval, RegionChange
from engine.workflows.change.trend import trend_of
from engine.workflows.change.wording import trend_in_words
from regviewer.report.frame import Headlines, Row, Table
from regviewer.report.text import decimal, printable

_HEADINGS = ("Visit 1, mL", "Change, %", "Change, mL")
_CHECKS = ("Flux, mL", "By flux, %", "By BSI, %")
_SIGNS = "Minus is loss and plus is growth. After ± stands the rescan error."
_DOUBT = "The verdict is “check”, so the true error may be larger than the rescan error."
# The share of a change that the boundary shift integral must find too.
_CONFIRMS = 0.33


def whole_brain(interval: Interval) -> RegionChange:
    assert interval.brain, "a failed interval has no figures"
    return interval.brain


def headlines(change: Change) -> Headlines:
    interval = change.intervals[-1]
    brain, years = whole_brain(interval), interval.years
    error = brain.rescan_percent
    cards = [
        (f"Change, visit 1 to visit {len(change.visits)}", f"{signed(brain.percent)}%", f"rescan error ± {error:.2f}%"),
        (
            f"Of {brain.baseline_ml:.0f} mL at visit 1",
            f"{signed(brain.change_ml, 1)} mL",
            f"rescan error ± {error * brain.baseline_ml / 100:.1f} mL",
        ),
    ]
    if years:
        rate = f"{signed(brain.percent / years)}% a year"
        cards.append((f"Over {_span(years)}", rate, f"rescan error ± {error / abs(years):.2f}% a year"))
    return Headlines(tuple(cards))


def in_words(change: Change) -> str:
    brain, visit, trend = whole_brain(change.intervals[-1]), len(change.visits), trend_of(change)
    whole, way = region_name(brain).lower(), "smaller" if brain.percent < 0 else "larger"
    if not brain.exceeds_noise:
        words = [f"No change of the {whole} is shown at visit {visit}: the figure lies within the rescan error."]
    else:
        words = [f"The {whole} measures {way} at visit {visit} than at visit 1, by more than the rescan error."]
        if brain.bsi_percent / brain.percent < _CONFIRMS:
            words.append(f"The boundary shift integral, at {signed(brain.bsi_percent)}%, does not confirm that.")
    if change.assessment.verdict != "good":
        words.append(_DOUBT)
    return " ".join([*words, f"The trend is {trend_in_words(trend)}."] if trend else words)


def brain_table(change: Change) -> Table:
    dated = any(interval.years for interval in change.intervals)
    rows = tuple(
        (f"Visit 1 to {number}", *_figures(whole_brain(interval), interval, dated))
        for number, interval in enumerate(change.intervals, 2)
    )
    note = (
        f"{_SIGNS} The change is the integral of the Jacobian. The flux and the boundary shift integral (BSI) are "
        "cross-checks, whose own errors may be larger."
    )
    return Table(_headings("Visits", dated), rows, note)


def regions_table(interval: Interval) -> Table:
    """In the atlas's order, in which left and right are neighbours."""
    dated, regions = bool(interval.years), interval.regions
    rows = tuple((region_name(region), *_figures(region, interval, dated)) for region in regions)
    strong = frozenset(number for number, region in enumerate(regions) if region.exceeds_noise)
    note = (
        f"{_SIGNS} Bold rows, {len(strong)} of {len(regions)}, exceed it. About 1 region in 20 does so by chance: "
        "look at the slices. The last three columns are cross-checks, whose own errors may be larger."
    )
    return Table(
        _headings("Region", dated), rows, note, _DOUBT * (interval.assessment.verdict != "good"), strong=strong
    )


def region_name(region: RegionChange) -> str:
    return printable(region.name) or f"Label {region.label}"


def _headings(first: str, dated: bool) -> Row:
    return (first, *_HEADINGS, *["% a year"] * dated, *_CHECKS)


def _figures(region: RegionChange, interval: Interval, dated: bool) -> Row:
    def beside_error(scale: float) -> str:
        return f"{signed(region.percent * scale)} ± {decimal(abs(region.rescan_percent * scale))}"

    yearly = beside_error(1 / interval.years) if interval.years else "–"
    checks = map(signed, (region.flux_ml, region.flux_percent, region.bsi_percent))
    return (
        decimal(region.baseline_ml),
        beside_error(1),
        beside_error(region.baseline_ml / 100),
        *[yearly] * dated,
        *checks,
    )


def _span(years: float) -> str:
    return f"{abs(years):.1f} years" if abs(years) >= 1 else f"{abs(years) * DAYS_A_YEAR:.0f} days"
