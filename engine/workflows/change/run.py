"""A whole measurement: each later visit against the first."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import Bools
from engine.image import LabelMap, Volume
from engine.measure.atrophy import evolve_mask
from engine.preprocess.morphology import smoothed
from engine.progress import Steps
from engine.quality.verdict import Reason
from engine.transforms import Affine, resample
from engine.workflows.brain import Brain, BrainModel, extract_brain
from engine.workflows.change.halfway import CoarsePair, FinePair, HalfwaySpace, Midpoint
from engine.workflows.change.inputs import check_visits, years_between
from engine.workflows.change.result import Change, Interval, Visit
from engine.workflows.change.settings import ChangeSettings
from engine.workflows.change.verdict import assessed, interval_reasons, overall
from engine.workflows.change.volumes import Anatomy, tissue_mask, volume_changes
from engine.workflows.label.atlas import Atlas


def measure(
    visits: Sequence[Visit], settings: ChangeSettings, model: BrainModel, atlas: Atlas, given: Anatomy, steps: Steps
) -> Change:
    """The change from the first of `visits` to each later one. What is `given` lies in its world, on any grid.

    The brain is found by `model`, in whose world the `atlas` gives regions if none are given.
    """
    began = time.perf_counter()
    check_visits(visits, given.mask, given.labels)
    baseline, *later = visits
    measurement = _Measurement(baseline, settings, model, atlas, given.resampled(Affine.identity(), baseline.scan.grid))
    intervals = tuple(
        measurement.interval(visit, steps.each(number, len(later), f"Visit {number + 2}" if len(later) > 1 else ""))
        for number, visit in enumerate(later)
    )
    steps.say("Measured", 1)
    nothing = Volume(np.zeros_like(baseline.scan.data), baseline.scan.grid)
    anatomy, seconds = measurement.anatomy, {"total": time.perf_counter() - began}
    assessment = overall(visits, intervals)
    return Change(tuple(visits), intervals, anatomy.mask or nothing, anatomy.labels, settings, assessment, seconds)


class _Measurement:
    """`anatomy` is on the baseline's grid. The first interval that succeeds completes it, for all that follow."""

    def __init__(
        self, baseline: Visit, settings: ChangeSettings, model: BrainModel, atlas: Atlas, given: Anatomy
    ) -> None:
        self._baseline, self._settings, self._model, self._atlas = baseline, settings, model, atlas
        self._given = self.anatomy = given

    def interval(self, visit: Visit, steps: Steps) -> Interval:
        baseline = self._baseline.scan
        halfway = HalfwaySpace.of(baseline, visit.scan, steps.part(0, 0.1, "Aligning"))
        steps.say("Finding the half-way space", 0.1)
        coarse = CoarsePair.of(halfway)
        brain = extract_brain(coarse.mean(), self._model, steps.part(0.15, 0.35, "Finding the brain"))
        region, notes = self._region(brain, coarse, halfway)
        figures: dict[str, float] = {}
        years = years_between(self._baseline.date, visit.date)
        aligned = resample(visit.scan, halfway.to_scans[1] @ halfway.to_scans[0].inverse, onto=baseline.grid)
        still = Volume(np.ones_like(baseline.data), baseline.grid)
        if not region.any():
            notes.append(Reason("failed", "No brain was found. Give a mask of what is to be measured."))
            return Interval(still, aligned, None, (), years, None, assessed(notes, figures))

        if self._settings.correct_drift and brain.was_found:
            drift = coarse.half_drift(halfway, region, steps.part(0.35, 0.4, "Measuring the skull"))
            if drift is not None:
                halfway, figures["drift_percent"] = halfway.after(drift), 100 * (drift.determinant**2 - 1)
        normalising = steps.part(0.4, 0.55, "Treating both visits alike")
        normalising.say("")
        fine = FinePair.of(halfway, coarse, region, normalising, correct_bias=self._settings.correct_bias)
        half = fine.half_affine
        stretches = np.linalg.svd(half.matrix[:3, :3] @ half.matrix[:3, :3], compute_uv=False)
        figures["stretch"] = float(max(stretches[0], 1 / stretches[-1]))
        figures["similarity_linear"], figures["correlation"] = fine.similarity((half.inverse, half))
        figures["scanned_share"] = float(np.sum(fine.brain & fine.scanned) / max(fine.brain.sum(), 1))
        scans, stripped = halfway.scans, coarse.stripped
        assessment = assessed([*interval_reasons(figures, scans, stripped), *notes], figures)
        if assessment.verdict == "failed":
            return Interval(still, aligned, None, (), years, None, assessment)

        midpoint = Midpoint(fine, fine.registered(steps.part(0.55, 0.8)))
        steps.say("Measuring", 0.8)
        mask, labels = self._anatomy_in(midpoint, brain)
        name = "Whole brain" if self._given.mask is None else "Whole mask"
        whole, regions = volume_changes(midpoint, mask, labels, self.anatomy, name)
        steps.say("Mapping the change", 0.9)
        logs = replace(midpoint.log_ratio, data=midpoint.log_ratio.data * midpoint.compared)
        jacobian = np.exp(resample(logs, midpoint.to_baseline.inverse, onto=baseline.grid, fill=0).data)
        figures["percent"] = whole.percent
        if self._settings.evolve_mask:
            text = "An evolved mask seeks out noise as well as change, so the rescan error does not hold."
            notes.append(Reason("check", text))
        figures["similarity_after"], _ = fine.similarity((midpoint.transform.to(0), midpoint.transform.to(1)))
        assessment = assessed([*interval_reasons(figures, scans, stripped), *notes], figures)
        drift_percent = figures.get("drift_percent")
        return Interval(Volume(jacobian, baseline.grid), aligned, whole, regions, years, drift_percent, assessment)

    def _region(self, brain: Brain, coarse: CoarsePair, halfway: HalfwaySpace) -> tuple[Bools, list[Reason]]:
        """What to compare, on the coarse grid. What is no brain can still be measured, if its extent is known."""
        found, doubts = brain.mask.data != 0, [reason for reason in brain.reasons if reason.verdict != "good"]
        if brain.was_found or (self._given.mask is None and not any(coarse.stripped)):
            return found, doubts
        note = Reason("check", "This does not look like a brain. The rescan error was measured on brains.")
        if self._given.mask is None or any(coarse.stripped):
            return coarse.mean().data > 0, [note]
        given = resample(self._given.mask, halfway.to_scans[0], onto=coarse.grid, fill=0).data > 0
        return smoothed(given, coarse.grid.spacing_mm, 3 * coarse.grid.finest_spacing_mm) > 0.01, [note]

    def _anatomy_in(self, midpoint: Midpoint, brain: Brain) -> tuple[Volume, LabelMap | None]:
        grid, is_first = midpoint.fine.grid, self.anatomy is self._given
        here = self.anatomy.resampled(midpoint.to_baseline, grid)
        mask, labels = here.mask or tissue_mask(midpoint, brain), here.labels
        if is_first:
            if labels is None and self._settings.regions and brain.was_found:
                labels = resample(self._atlas.read_labels(), brain.model_from_scan, onto=grid)
                labels = replace(labels, data=labels.data * (mask.data > 0.5))
            if self._settings.evolve_mask:
                mask = evolve_mask(mask, midpoint.log_ratio)
            made = Anatomy(None if mask is here.mask else mask, None if labels is here.labels else labels)
            made = made.resampled(midpoint.to_baseline.inverse, self._baseline.scan.grid)
            self.anatomy = Anatomy(made.mask or self._given.mask, made.labels or self._given.labels)
        return mask, labels
