"""Which terms drive each stage, on what data, and with what weights in space."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from engine.errors import InputError
from engine.image import LabelMap, PointSet, TensorVolume, Volume
from engine.kernels.smoothing import gaussian
from engine.preprocess.intensity import noise_level
from engine.registration.channels import Channel, Data
from engine.registration.guidance import Guidance
from engine.registration.objective import Maps, WeightedTerm
from engine.registration.pair import Pair
from engine.registration.pyramid import Pyramid, zero_padded
from engine.registration.settings import Settings, Term
from engine.registration.terms.images import image_term
from engine.registration.terms.points import point_term
from engine.registration.terms.tissues import tissue_term

# A weight rises from 0 to 1 between these: in standard deviations of the noise, and in FA.
_SIGNAL, _FA = (2, 5), (0.1, 0.4)


def stage_terms(
    settings: Settings, pair: Pair, guidance: Guidance, check_cancel: Callable[[], None]
) -> list[list[WeightedTerm]]:
    """For each stage: its own terms of weight above 0 and, if it takes channels, theirs and then the tissue classes."""

    @cache
    def pair_of(fixed: Data, moving: Data) -> Pair:
        check_cancel()
        if (fixed, moving) in (pair.scans, guidance.tensors) or isinstance(fixed, LabelMap | PointSet):
            return pair
        first, second = (data.fa if isinstance(data, TensorVolume) else data for data in (fixed, moving))
        assert isinstance(first, Volume) and isinstance(second, Volume)
        steps = settings.preprocessing
        if isinstance(fixed, TensorVolume):  # FA has no bias field.
            steps = steps.model_copy(update={"correct_bias": False})
        return Pair.of(first, second, guidance, steps, settings.profile)

    def term_of(channel: Channel) -> WeightedTerm:
        fixed, moving, term = channel.fixed, channel.moving, channel.term
        own = pair_of(fixed, moving)
        if term.spec.compares in ("points", "landmarks"):
            assert isinstance(fixed, LabelMap | PointSet) and isinstance(moving, LabelMap | PointSet)
            return point_term(fixed, moving, term, own)
        maps = _preference(channel, own, guidance)
        if term.spec.compares == "scans":
            return image_term(own.fixed, own.moving, term, maps)
        built: WeightedTerm = term.spec.build(fixed, moving, term, own, maps)
        return built

    own = [[own_channel(term, pair.scans, guidance) for term in each.terms if term.weight] for each in settings.stages]
    stages = [[term_of(channel) for channel in channels] for channels in own]
    further = [term_of(channel) for channel in guidance.channels if channel.term.weight]
    tissues = tissue_term(pair, 1) if settings.preprocessing.tissue_classes else None
    for number, terms in enumerate(stages):
        if settings.takes_channels(number):
            terms += further
            terms += [replace(tissues, share=sum(each.share for each in terms) / 2)] if tissues else []
    return stages


def own_channel(term: Term, scans: tuple[Volume, Volume], guidance: Guidance) -> Channel:
    """The data for one of a stage's own terms. A metric with nothing to compare is refused."""
    compares = term.spec.compares
    if compares == "scans":
        return Channel(*scans, term, guidance.weighting)
    if compares == "tensors" and guidance.tensors:
        return Channel(*guidance.tensors, term, guidance.weighting)
    if compares == "landmarks" and (marks := guidance.landmarks):
        numbers = np.arange(1, len(marks) + 1, dtype=np.int32)
        return Channel(PointSet(marks.fixed, numbers), PointSet(marks.moving, numbers), term)
    if compares == "points" and guidance.points:
        return Channel(*guidance.points, term)
    if compares in ("labels", "points") and guidance.labels:
        return Channel(*guidance.labels, term)
    needs = {"tensors": "tensors as both scans", "landmarks": "landmark pairs", "labels": "labels on both scans"}
    raise InputError(f"The metric {term.metric} needs {needs.get(compares, 'points or labels on both scans')}.")


def _preference(channel: Channel, pair: Pair, guidance: Guidance) -> Maps:
    """From 0 to 1, in each scan's world. The term counts by their product."""
    if isinstance(given := channel.weighting, Volume):
        values = given.finite_data
        if values.min() < 0 or not values.max() > 0:
            name = f" {given.source.path}" if given.source else ""
            raise InputError(f"The weight map{name} must have no negative value, and some above 0.")
        return zero_padded(Volume(values / values.max(), given.grid), [(n > 1, n > 1) for n in values.shape]), None
    if given == "signal":
        return _above_noise(pair.fixed), _above_noise(pair.moving)
    if given == "fa":
        pairs = [(each.fixed, each.moving) for each in (channel, *guidance.channels)]
        for fixed, moving in (pairs[0], guidance.tensors or pairs[0], *pairs[1:]):
            if isinstance(fixed, TensorVolume) and isinstance(moving, TensorVolume):
                return _ramp(fixed.fa, *_FA), _ramp(moving.fa, *_FA)
        raise InputError("Weighting by FA needs tensors, as the scans or as a channel.")
    return None, None


def _above_noise(scan: Pyramid) -> Volume:
    noise = max(noise_level(scan.image), 0.005)
    return _ramp(
        Volume(np.abs(scan.image.data - np.float32(scan.empty_level)), scan.grid), *np.multiply(_SIGNAL, noise)
    )


def _ramp(image: Volume, low: float, high: float) -> Volume:
    """Smoothed, so that edges, where the forces are, keep some weight."""
    shares = np.clip((image.data.T - np.float32(low)) / np.float32(high - low), 0, 1)
    return Volume(gaussian(shares, (1, 1, 1)).T, image.grid)
