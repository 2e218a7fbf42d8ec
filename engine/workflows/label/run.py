"""A whole labelling: the brain, each atlas in turn, the fusion, and the table."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from statistics import fmean

import numpy as np

from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.preprocess.intensity import name_of
from engine.progress import Steps
from engine.quality.verdict import Assessment, Place, Reason, worst_first
from engine.workflows.brain import Brain, BrainModel, extract_brain, tissues_of
from engine.workflows.label import verdict
from engine.workflows.label.atlas import Atlas, CheckedAtlas, check_atlases
from engine.workflows.label.fusion import LabelFusion
from engine.workflows.label.propagation import Target, propagate
from engine.workflows.label.regions import regions_of, without_csf
from engine.workflows.label.result import AtlasUse, Labelling
from engine.workflows.label.settings import LabelSettings
from engine.workflows.settings import non_image_metrics

# Of the progress bar, in registrations of one atlas.
_CHECK, _BRAIN, _TISSUES, _FUSING, _TABLE = 0.08, 0.5, 0.3, {"majority": 0.02, "joint": 0.3}, 0.15


def label(scan: Volume, atlases: Sequence[Atlas], model: BrainModel, settings: LabelSettings, bar: Steps) -> Labelling:
    """Label a whole head or a stripped brain. Unfit input raises before the first registration."""
    _check(scan, settings)
    count, seconds = len(atlases), dict[str, float]()
    shares = _CHECK * count, _BRAIN, _TISSUES, count, _FUSING[settings.fusion] * count, _TABLE
    names = "checking", "brain", "tissues", "registrations", "fusion", "table"
    ends = (np.cumsum([0, *shares]) / sum(shares)).tolist()

    @contextmanager
    def part(name: str, title: str) -> Iterator[Steps]:
        began, number = time.perf_counter(), names.index(name)
        steps = bar.part(ends[number], ends[number + 1], title)
        steps.say("")
        yield steps
        seconds[name] = time.perf_counter() - began

    with part("checking", "Checking the atlases") as steps:
        checked = check_atlases(atlases, steps)
    with part("brain", "Finding the brain") as steps:
        brain = extract_brain(scan, model, steps)
    found = _unlabelled(scan, brain, settings, seconds)
    if found.assessment.verdict == "failed":
        return found
    with part("tissues", "Telling the tissues apart"):
        tissues = tissues_of(scan, brain)
    tissue_ml = {name: float(each.data.sum(dtype=np.float64)) * each.grid.voxel_ml for name, each in tissues.items()}
    target = Target.of(scan, brain)
    fusion = LabelFusion(target.image, settings.fusion, inside=target.mask)
    uses: list[AtlasUse] = []
    places: Sequence[Place] = ()
    with part("registrations", f"Atlas 1 of {count}") as steps:
        for number, each in enumerate(checked):
            own = replace(steps.each(number, count), title=f"Atlas {number + 1} of {count}")
            propagated = propagate(each, target, brain.model_from_scan, model, settings.registration, own)
            uses.append(propagated.use)
            if propagated.warped is not None:
                fusion.add(*propagated.warped)
                places = propagated.places
            del propagated
    found = replace(found, tissues=tissues, tissue_ml=tissue_ml, atlases=tuple(uses))
    if used := [each for each, use in zip(checked, uses, strict=True) if use.used]:
        with part("fusion", "Fusing the labels") as steps:
            fused, shares_agreeing = fusion.fused(steps)
        del fusion
        with part("table", "Measuring the regions"):
            agreement = Volume(target.in_whole(shares_agreeing.data, 1), scan.grid) if used[1:] else None
            labels = LabelMap(target.in_whole(fused.data, 0), scan.grid)
            found = _measured(replace(found, labels=labels, agreement=agreement), used)
    bar.say("Done", 1)
    return _judged(found, used, places)


def _check(scan: Volume, settings: LabelSettings) -> None:
    if scan.grid.is_2d:
        raise InputError(f"{name_of(scan, 'given')} is a single slice. Labelling needs a volume of the whole brain.")
    if others := non_image_metrics(settings.registration):
        raise InputError(f"An atlas is registered by its image alone, so the metric {others[0]} cannot be used.")


def _unlabelled(scan: Volume, brain: Brain, settings: LabelSettings, seconds: dict[str, float]) -> Labelling:
    brain_ml = int(np.count_nonzero(brain.mask.data)) * scan.grid.voxel_ml
    reasons = [*brain.reasons, *verdict.of_header(scan)]
    if not brain.was_found:
        reasons.append(Reason("failed", "Without a whole brain to go by, nothing was labelled."))
    return Labelling(
        scan=scan,
        labels=LabelMap(np.zeros(scan.grid.shape, np.int32, order="F"), scan.grid),
        brain_mask=brain.mask,
        was_stripped=brain.was_stripped,
        brain_ml=brain_ml,
        settings=settings,
        assessment=Assessment(worst_first(dict.fromkeys(reasons)), (), brain.figures),
        seconds=seconds,
    )


def _measured(found: Labelling, used: Sequence[CheckedAtlas]) -> Labelling:
    """With names, trimmed if that was asked for, and with its table."""
    names = {value: name for each in reversed(used) for value, name in each.names.items()}
    colours = {value: colour for each in reversed(used) for value, colour in each.colours.items()}
    labels, trimmed_ml = replace(found.labels, names=names, colours=colours), dict[int, float]()
    if found.settings.trim_csf:
        labels, trimmed_ml = without_csf(labels, found.brain_mask, found.tissues)
    values = {value for each in used for value in each.volumes_ml}
    atlas_ml = {value: fmean(each.volumes_ml.get(value, 0) for each in used) for value in values}
    regions = regions_of(labels, found.tissue_ml, found.agreement, atlas_ml, trimmed_ml)
    return replace(found, labels=labels, regions=regions)


def _judged(found: Labelling, used: Sequence[CheckedAtlas], places: Sequence[Place]) -> Labelling:
    figures = {**found.assessment.figures, "atlases_given": len(found.atlases), "atlases_used": len(used)}
    reasons = [*found.assessment.reasons, *verdict.of_atlases(found.atlases, found.scan)]
    if shares := [region.agreement for region in found.regions if region.agreement is not None]:
        figures["mean_agreement"] = fmean(shares)
        reasons.append(verdict.of_agreement(fmean(shares), len(used)))
        places = verdict.least_agreed(found.regions)
    if used:
        reasons += verdict.of_regions(found.regions, used, trimmed=found.settings.trim_csf)
    return replace(found, assessment=Assessment(worst_first(dict.fromkeys(reasons)), tuple(places), figures))
