"""The report on change between visits. Every figure has the rescan error beside it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from engine.io.images.reading import files_of
from engine.wording import signed
from engine.workflows.change.batch import ChangeEach
from engine.workflows.change.result import DAYS_A_YEAR, Change, Interval, RegionChange, trend_in_words, trend_of
from regviewer import __version__
from regviewer.model.colours import BLUE_TO_ORANGE
from regviewer.model.displays.comparisons import MagentaGreen
from regviewer.model.drawing import Legend, draw
from regviewer.model.layers import ScanLayer
from regviewer.model.scene import Scene
from regviewer.model.tasks.change_displays import MaskOutline
from regviewer.model.tasks.displays import Growth
from regviewer.report.document import Headlines, Panel, Plots, Report, ReportOptions, Row, Section, Table, Text
from regviewer.report.fonts import plot_labels
from regviewer.report.inputs import anonymised, assembled, inputs_section, places_section, side_warnings, subject_of
from regviewer.report.methods import BOUNDARY_SHIFT, LCC_DEMONS, Citations
from regviewer.report.pictures import REGIONS, Painter, Plot, box_around, shown, slice_series, three_planes, windowed
from regviewer.report.text import decimal, printable

# On a finer scale, the noise of single voxels would pass for change.
_MOST_PERCENT = 20
_FLUID = " Fluid counts too: ventricles and sulci that widen are orange."
_WITHHELD = (
    "The measurement failed, so this report gives no figure of change. That does not mean that nothing has changed. "
    "The pictures are here to show what went wrong."
)
_HEADINGS = ("Visit 1, mL", "Change, %", "Change, mL")
_CHECKS = ("Flux, mL", "By flux, %", "By BSI, %")
_SIGNS = "Minus is loss and plus is growth. After ± stands the rescan error."
_DOUBT = "The verdict is “check”, so the true error may be larger than the rescan error."
# The share of a change that the boundary shift integral must find too.
_CONFIRMS = 0.33
_REGIONS, _NAME_LETTERS = 10, 46
_INK, _BAND = "#1a1d23", "#d9dde4"
BATCH_TITLE, BATCH_PLOTS = "change", ("match", "change_percent", "change_percent_a_year")


def input_files(change: Change) -> list[Path]:
    """The files of the visits, the mask and the labels."""
    return files_of(*(visit.scan for visit in change.visits), change.mask, change.labels)


def compose(change: Change, options: ReportOptions) -> Report:
    """The report. After a failed verdict it holds no figure, plot or map of change."""
    anonymous, first = options.anonymous, change.visits[0].scan
    baseline = windowed(first, change.mask)
    failed = change.assessment.verdict == "failed"
    visits = [
        (f"Visit {number}" if number > 1 else "Visit 1, baseline", visit.scan)
        for number, visit in enumerate(change.visits, 1)
    ]
    given = [
        (title, image) for title, image in (("Mask", change.mask), ("Labels", change.labels)) if image and image.source
    ]
    inputs = inputs_section([*visits, *given], anonymous, ("Dates", _dates(change, anonymous)))
    visits_seen = _side_by_side(change, baseline, options, failed)
    assessment = anonymised(change.assessment, input_files(change)) if anonymous else change.assessment
    if failed:
        sections = (Section("Change", (Text(_WITHHELD, "alarm"),)), inputs, *visits_seen)
    else:
        whole = _region_name(_whole_brain(change.intervals[-1]))
        sections = (
            Section(whole, (_headlines(change), Text(in_words(change)), _change_plots(change, anonymous))),
            _growth_and_loss(change, baseline, options),
            Section(f"{whole}, by each method", (_brain_table(change),)),
            inputs,
            *visits_seen,
            places_section(change.assessment.places),
            *(
                Section(f"Regions, from visit 1 to visit {number}", (_regions_table(interval),))
                for number, interval in enumerate(change.intervals, 2)
                if interval.regions
            ),
        )
    return assembled(
        "Brain change report",
        options,
        assessment,
        remarks=side_warnings(baseline),
        sections=sections,
        methods=partial(_methods, change, failed),
        subject=subject_of(first, anonymous),
        finding="%",
    )


def batch_methods(plan: ChangeEach, software: str, cite: Citations) -> Iterator[str]:
    """What a batch did to each subject, in sentences."""
    yield f"Later visits were compared with the first by LCC-Demons{cite(LCC_DEMONS)}, with {software}."
    yield "Change is the integral of the Jacobian from the first visit to the last. Negative is loss."


def _dates(change: Change, anonymous: bool) -> str:
    if not any(visit.date for visit in change.visits):
        return "None are known, so there is no rate a year."
    if anonymous:
        return "Left out."
    return " · ".join(f"visit {number}: {visit.date or 'unknown'}" for number, visit in enumerate(change.visits, 1))


def _side_by_side(change: Change, baseline: ScanLayer, options: ReportOptions, failed: bool) -> Iterator[Section]:
    """Each visit that failed, or else the last, beside the first."""
    numbers = [number for number, each in enumerate(change.intervals, 2) if each.assessment.verdict == "failed"]
    for number in numbers or [len(change.visits)]:
        later = windowed(change.intervals[number - 2].aligned, change.mask)
        both: Painter = partial(draw, Scene(baseline, later), comparison=MagentaGreen())
        columns = {"Visit 1": shown(baseline), f"Visit {number}, aligned": shown(later), "Both": both}
        words = f"Visit 1 in magenta and visit {number}, moved rigidly, in green; grey where they agree."
        legends = [Legend("Both", words)]
        if not failed:
            mask = MaskOutline(image=change.mask)
            columns[mask.title] = shown(baseline, mask)
            legends.append(mask.constant_legend)
        if not failed and change.labels is not None:
            columns["Regions"] = shown(baseline, labels=change.labels)
            legends.append(REGIONS)
        grid, box = baseline.image.grid, box_around(change.mask, baseline)
        gallery = three_planes(columns, grid, box, legends, options.convention, options.through)
        yield Section(f"Visits 1 and {number}", (gallery,))


def _growth_and_loss(change: Change, baseline: ScanLayer, options: ReportOptions) -> Section:
    """At the last visit."""
    grid, box = baseline.image.grid, box_around(change.mask, baseline)
    growth = Growth(image=change.intervals[-1].jacobian, limit=_MOST_PERCENT, visit=f"Visit {len(change.visits)}")
    legend = growth.legend(Scene(baseline))
    legends = [replace(legend, text=legend.text + _FLUID)]
    gallery = slice_series(shown(baseline, growth), grid, box, legends, options.convention)
    return Section(f"Growth and loss, from visit 1 to visit {len(change.visits)}", (gallery,))


def _methods(change: Change, failed: bool, cite: Citations) -> Iterator[str]:
    settings = change.settings
    yield f"Each later visit was compared with the first, with RegViewer {__version__}."
    yield "The two scans were aligned linearly into the space half way between them, so that neither was favoured."
    if failed:
        yield "The checks above then failed, and nothing further is reported."
        return
    if settings.correct_bias:
        yield "Slow differences of brightness between them were shared out evenly."
    yield f"They were then registered by LCC-Demons{cite(LCC_DEMONS)}."
    yield "The change of a region is the integral of the Jacobian over it."
    yield f"The flux is the integral of the log-Jacobian, and gives the flux-derived change{cite(LCC_DEMONS)}."
    yield f"The boundary shift integral{cite(BOUNDARY_SHIFT)} is taken from the intensities, with no warp."
    if settings.evolve_mask:
        yield f"The whole brain's mask was evolved to where the flux is largest{cite(LCC_DEMONS)}."
    yield (
        "The rescan error is the change that 19 of 20 regions of like size stayed within, between other people's scans "
        "and rescans. It was not measured on this scanner, and a change of scanner or sequence, motion or "
        "thick slices can make the true error larger."
    )


def _whole_brain(interval: Interval) -> RegionChange:
    assert interval.brain, "a failed interval has no figures"
    return interval.brain


def _headlines(change: Change) -> Headlines:
    interval = change.intervals[-1]
    brain, years = _whole_brain(interval), interval.years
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
    """What the whole brain's figure shows, in sentences that claim no more than its error allows."""
    brain, visit, trend = _whole_brain(change.intervals[-1]), len(change.visits), trend_of(change)
    whole, way = _region_name(brain).lower(), "smaller" if brain.percent < 0 else "larger"
    if not brain.exceeds_noise:
        words = [f"No change of the {whole} is shown at visit {visit}: the figure lies within the rescan error."]
    else:
        words = [f"The {whole} measures {way} at visit {visit} than at visit 1, by more than the rescan error."]
        if brain.bsi_percent / brain.percent < _CONFIRMS:
            words.append(f"The boundary shift integral, at {signed(brain.bsi_percent)}%, does not confirm that.")
    if change.assessment.verdict != "good":
        words.append(_DOUBT)
    return " ".join([*words, f"The trend is {trend_in_words(trend)}."] if trend else words)


def _brain_table(change: Change) -> Table:
    dated = any(interval.years for interval in change.intervals)
    rows = tuple(
        (f"Visit 1 to {number}", *_figures(_whole_brain(interval), interval, dated))
        for number, interval in enumerate(change.intervals, 2)
    )
    note = (
        f"{_SIGNS} The change is the integral of the Jacobian. The flux and the boundary shift integral (BSI) are "
        "cross-checks, whose own errors may be larger."
    )
    return Table(_headings("Visits", dated), rows, note)


def _regions_table(interval: Interval) -> Table:
    """In the atlas's order, in which left and right are neighbours."""
    dated, regions = bool(interval.years), interval.regions
    rows = tuple((_region_name(region), *_figures(region, interval, dated)) for region in regions)
    strong = frozenset(number for number, region in enumerate(regions) if region.exceeds_noise)
    note = (
        f"{_SIGNS} Bold rows, {len(strong)} of {len(regions)}, exceed it. About 1 region in 20 does so by chance: "
        "look at the slices. The last three columns are cross-checks, whose own errors may be larger."
    )
    return Table(
        _headings("Region", dated), rows, note, _DOUBT * (interval.assessment.verdict != "good"), strong=strong
    )


def _region_name(region: RegionChange) -> str:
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


def _change_plots(change: Change, anonymous: bool) -> Plots:
    last = change.intervals[-1]
    caption = "Grey is the rescan error: what lies inside it shows no change."
    if not last.regions:
        return Plots((_over_visits(change, anonymous, Plot(0.3)),), caption)
    panels = _over_visits(change, anonymous, Plot(0.62, across=2)), _by_region(last, Plot(0.62, across=2))
    return Plots(panels, f"{caption} The regions are those that changed most for their error.")


def _over_visits(change: Change, anonymous: bool, plot: Plot) -> Panel:
    brains = [_whole_brain(interval) for interval in change.intervals]
    years = [interval.years for interval in change.intervals if interval.years]
    dated = len(years) == len(brains)
    times = [0.0, *years] if dated else [float(number) for number in range(1, len(change.visits) + 1)]
    percents, error = [0.0, *(brain.percent for brain in brains)], max(brain.rescan_percent for brain in brains)
    # At least 1% each way, so that noise is not drawn as a steep slope.
    reach = max(1.0, 2 * error, 1.4 * max(map(abs, percents)))
    with plot.axes() as axes:
        axes.axhspan(-error, error, color=_BAND, linewidth=0)
        axes.axhline(0, color="white", linewidth=0.6)
        axes.plot(*zip(*sorted(zip(times, percents, strict=True)), strict=True), "o-", color=_INK)
        axes.set(title=_region_name(brains[-1]), ylabel="Change from visit 1, %", ylim=(-reach, reach), xmargin=0.15)
        if dated:
            axes.set_xlabel("Years from visit 1")
            for number, place in enumerate(zip(times, percents, strict=True), 1):
                when = "" if anonymous or len(times) > 4 else f"\n{change.visits[number - 1].date}"
                offset, edge = ((0, -5), "top") if place[1] < 0 else ((0, 5), "bottom")
                axes.annotate(
                    f"visit {number}{when}", place, offset, textcoords="offset points", ha="center", va=edge, size=6
                )
        else:
            axes.set(xlabel="Visit (not to scale in time)", xticks=times)
    return plot.panel("The change at each visit, with the rescan error as a band")


def _by_region(interval: Interval, plot: Plot) -> Panel:
    ranked = sorted(interval.regions, key=lambda region: -abs(region.percent) / (region.rescan_percent or 1))[:_REGIONS]
    ranked.sort(key=lambda region: -region.percent)
    rows, errors = range(len(ranked)), [region.rescan_percent for region in ranked]
    names, fonts = plot_labels(map(_region_name, ranked), _NAME_LETTERS)
    inks = [BLUE_TO_ORANGE[0 if region.percent < 0 else -1] for region in ranked]
    reach = 1.1 * max(1.0, *errors, *(abs(region.percent) for region in ranked))
    with plot.axes() as axes:
        axes.barh(rows, [2 * error for error in errors], 0.85, [-error for error in errors], color=_BAND)
        axes.barh(rows, [region.percent for region in ranked], 0.45, color=inks)
        axes.set_yticks(rows, names, size=6, family=fonts)
        axes.set(title="Regions, at the last visit", xlabel="smaller ←   Change, %   → larger", xlim=(-reach, reach))
    return plot.panel("The regions whose change is largest against their rescan error")
