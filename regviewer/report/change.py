"""The report on change between visits. After a failed verdict it holds no figure, plot or map of change."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from engine.workflows.change.result import Change
from regviewer import __version__
from regviewer.model.change.displays import Growth, MaskOutline
from regviewer.model.displays.comparisons import MagentaGreen
from regviewer.model.drawing import Legend, draw
from regviewer.model.layers import ScanLayer
from regviewer.model.scene import Scene
from regviewer.report import ReportOptions
from regviewer.report.change_figures import brain_table, headlines, in_words, region_name, regions_table, whole_brain
from regviewer.report.change_plots import change_plots
from regviewer.report.frame import Report, Section, Text
from regviewer.report.inputs import (
    anonymised,
    byline,
    inputs_section,
    side_warnings,
    subject_of,
    without_findings,
    written_now,
)
from regviewer.report.pictures import Painter, slice_series, three_planes
from regviewer.report.references import BOUNDARY_SHIFT, LCC_DEMONS, Citations
from regviewer.report.study_pictures import REGIONS, box_around, shown, windowed, with_labels
from regviewer.report.text import places_section

# On a finer scale, the noise of single voxels would pass for change.
_MOST_PERCENT = 20
_FLUID = " Fluid counts too: ventricles and sulci that widen are orange."
_WITHHELD = (
    "The measurement failed, so this report gives no figure of change. That does not mean that nothing has changed. "
    "The pictures are here to show what went wrong."
)


def change_report(change: Change, files: Sequence[Path], options: ReportOptions) -> Report:
    """`files` are those that it was made from."""
    anonymous, first = options.anonymous, change.visits[0].scan
    baseline, written, cite = windowed(first, change.mask), written_now(anonymous), Citations()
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
    assessment = anonymised(change.assessment, files) if anonymous else change.assessment
    if failed:
        sections = (Section("Change", (Text(_WITHHELD, "alarm"),)), inputs, *visits_seen)
    else:
        whole = region_name(whole_brain(change.intervals[-1]))
        sections = (
            Section(whole, (headlines(change), Text(in_words(change)), change_plots(change, anonymous))),
            _growth_and_loss(change, baseline, options),
            Section(f"{whole}, by each method", (brain_table(change),)),
            inputs,
            *visits_seen,
            *places_section(change.assessment.places),
            *(
                Section(f"Regions, from visit 1 to visit {number}", (regions_table(interval),))
                for number, interval in enumerate(change.intervals, 2)
                if interval.regions
            ),
        )
    methods = " ".join(_methods(change, cite, failed))
    return Report(
        title="Brain change report",
        byline=byline("Written", written),
        written=written,
        assessment=without_findings(assessment, "%"),
        remarks=tuple(side_warnings(baseline)),
        sections=sections,
        methods=methods,
        references=tuple(cite.references),
        subject=subject_of(first, anonymous),
    )


def _dates(change: Change, anonymous: bool) -> str:
    if not any(visit.date for visit in change.visits):
        return "None are known, so there is no rate a year."
    if anonymous:
        return "Left out."
    return " · ".join(f"visit {number}: {visit.date or 'unknown'}" for number, visit in enumerate(change.visits, 1))


def _compared(change: Change, baseline: ScanLayer, number: int) -> dict[str, Painter]:
    later = windowed(change.intervals[number - 2].aligned, change.mask)
    return {
        "Visit 1": shown(baseline),
        f"Visit {number}, aligned": shown(later),
        "Both": lambda plane: draw(Scene(baseline, later), plane, MagentaGreen()),
    }


def _both(number: int) -> Legend:
    words = f"Visit 1 in magenta and visit {number}, moved rigidly, in green; grey where they agree."
    return Legend("Both", words)


def _side_by_side(change: Change, baseline: ScanLayer, options: ReportOptions, failed: bool) -> Iterator[Section]:
    """Each visit that failed, or else the last, beside the first."""
    numbers = [number for number, each in enumerate(change.intervals, 2) if each.assessment.verdict == "failed"]
    for number in numbers or [len(change.visits)]:
        columns, legends = _compared(change, baseline, number), [_both(number)]
        if not failed:
            mask = MaskOutline(image=change.mask)
            columns[mask.title] = shown(baseline, mask)
            legends.append(mask.legend(Scene(baseline)))
        if not failed and change.labels is not None:
            columns["Regions"] = with_labels(baseline, change.labels)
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


def _methods(change: Change, cite: Citations, failed: bool) -> Iterator[str]:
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
