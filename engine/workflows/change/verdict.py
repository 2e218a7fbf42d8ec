"""Whether a measured change can be believed. `docs/reference/change-method.md` gives the limits."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from engine.image import Volume, different_patients
from engine.quality.rules import graded
from engine.quality.verdict import Assessment, Reason, worst_first
from engine.wording import signed
from engine.workflows.change.result import Interval, Visit

Figures = Mapping[str, float]


def _similarity_reason(figures: Figures) -> Reason:
    """Folds of the cortex are as personal as a fingerprint, so the match before any warping tells who this is."""
    match = figures["similarity_linear"]
    if figures["correlation"] < 0 and match > 0.3:
        return Reason("failed", "The visits have different contrasts, such as T1 and T2. Give scans of one kind.")
    verdict = graded(match, 0.72, 0.58)
    if verdict == "failed":
        text = f"Only {match:.0%} of the brain's detail matches before warping, as between two different people."
        return Reason(verdict, f"{text} Check that both scans are of one person, and of one kind.")
    if verdict == "check":
        text = f"Only {match:.0%} of the brain's detail matches before warping."
        return Reason(verdict, f"{text} Look for motion, a change of sequence, surgery, or the wrong person.")
    return Reason(verdict, f"{match:.0%} of the brain's detail matches before warping, as in one person.")


def interval_reasons(figures: Figures, scans: Sequence[Volume], stripped: Sequence[bool]) -> Iterator[Reason]:
    """The findings on one pair of visits. `stripped` says which of the two `scans` has no skull."""
    yield _similarity_reason(figures)
    if (share := figures["scanned_share"]) < 0.97:
        text = f"Only {share:.0%} of the brain lies well inside both fields of view. The figures are for that part."
        yield Reason(graded(share, 0.9, 0.3), text)
    if (drift := figures.get("drift_percent")) is not None:
        text = f"The skull's volume differs by {signed(drift)}%. That is put down to the scanner, and taken out."
        if abs(drift) < 1:
            yield Reason("good", text)
        else:
            yield Reason("check", f"{text} It is more than most scanners drift. In a growing child, turn that off.")
    elif any(stripped):
        yield Reason("good", "A stripped scan has no skull, so a drift of the scanner's scale counts as change.")
    else:
        yield Reason("good", "The skull was not used, so a drift of the scanner's scale counts as change.")
    if (stretch := figures["stretch"]) > 1.04:
        text = f"The brain is {stretch - 1:.0%} longer or shorter along one direction at one visit."
        yield Reason(graded(stretch, 1.04, 1.15), f"{text} Check the voxel sizes.")
    voxels = [np.sort(scan.grid.spacing_mm) for scan in scans]
    if not np.allclose(voxels[0], voxels[1], rtol=0.25):
        yield Reason("check", "The visits have different voxel sizes. A change of protocol can pass for atrophy.")
    elif (thickest := max(voxel[-1] for voxel in voxels)) > 2.1:
        text = f"The slices are {thickest:.1f} mm thick. Only a large change can be told from noise."
        yield Reason("check", text)
    if abs(percent := figures.get("percent", 0)) > 12:
        text = f"A change of {signed(percent, 0)}% is more than years of disease cause in a whole brain."
        yield Reason("check", text)


def assessed(reasons: Iterable[Reason], figures: Figures) -> Assessment:
    return Assessment(worst_first(reasons), (), dict(figures))


def overall(visits: Sequence[Visit], intervals: Sequence[Interval]) -> Assessment:
    """The assessment of all the intervals and the visits' headers. The figures are those of the last interval."""
    reasons = [
        Reason(reason.verdict, f"Visit {number}: {reason.text}" if len(intervals) > 1 else reason.text)
        for number, interval in enumerate(intervals, 2)
        for reason in interval.assessment.reasons
    ]
    sources = [(number, visit.scan.source) for number, visit in enumerate(visits, 1) if visit.scan.source]
    reasons += [
        Reason("check", f"The header of visit {number} needs a look. {notice}")
        for number, source in sources
        for notice in source.notices
    ]
    if different_patients(*(visit.scan for visit in visits)):
        reasons.append(Reason("check", "The visits' DICOM files name different patients."))
    return assessed(reasons, intervals[-1].assessment.figures)
