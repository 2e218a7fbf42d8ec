"""Which terms drive each stage, and on what data."""

from collections.abc import Callable
from functools import cache

import numpy as np

from engine.errors import InputError
from engine.image import LabelMap, PointSet, TensorVolume, Volume
from engine.registration.channels import Channel, Data
from engine.registration.guidance import Guidance
from engine.registration.pair import Pair
from engine.registration.settings import IMAGE_METRICS, Settings, Term
from engine.registration.terms.images import image_signal
from engine.registration.terms.labels import label_signal
from engine.registration.terms.points import point_signal
from engine.registration.terms.tensors import anisotropy, tensor_signal
from engine.registration.terms.term import Signal
from engine.registration.terms.tissues import tissue_signal
from engine.registration.weighting import preference


def stage_signals(
    settings: Settings, scans: tuple[Volume, Volume], pair: Pair, guidance: Guidance, check_cancel: Callable[[], None]
) -> list[list[Signal]]:
    """For each stage: its own terms of weight above 0, then for the last one the channels', then the tissue classes."""

    @cache
    def pair_of(fixed: Data, moving: Data) -> Pair:
        check_cancel()
        if (fixed, moving) in (scans, guidance.tensors) or isinstance(fixed, LabelMap | PointSet):
            return pair
        first, second = (anisotropy(data) if isinstance(data, TensorVolume) else data for data in (fixed, moving))
        assert isinstance(first, Volume) and isinstance(second, Volume)
        steps = settings.preprocessing
        if isinstance(fixed, TensorVolume):  # FA has no bias field.
            steps = steps.model_copy(update={"correct_bias": False})
        return Pair.of(first, second, guidance, steps)

    def signal(channel: Channel) -> Signal:
        fixed, moving, term = channel.fixed, channel.moving, channel.term
        own = pair_of(fixed, moving)
        if isinstance(fixed, LabelMap) and isinstance(moving, LabelMap) and term.metric == "labels":
            return label_signal(fixed, moving, term, own)
        if isinstance(fixed, LabelMap | PointSet) and isinstance(moving, LabelMap | PointSet):
            return point_signal(fixed, moving, term, own)
        maps = preference(channel, own, guidance)
        if isinstance(fixed, TensorVolume) and isinstance(moving, TensorVolume) and term.metric == "tensor":
            return tensor_signal(fixed, moving, term, own, maps)
        return image_signal(own.fixed, own.moving, term, maps)

    stages = [[own_channel(term, scans, guidance) for term in stage.terms if term.weight] for stage in settings.stages]
    stages[-1] += [channel for channel in guidance.channels if channel.term.weight]
    signals = [[signal(channel) for channel in channels] for channels in stages]
    if settings.preprocessing.tissue_classes:
        signals[-1].append(tissue_signal(pair, sum(each.share for each in signals[-1]) / 2))
    return signals


def own_channel(term: Term, scans: tuple[Volume, Volume], guidance: Guidance) -> Channel:
    """The data for one of a stage's own terms. A metric with nothing to compare is refused."""
    if term.metric in IMAGE_METRICS:
        return Channel(*scans, term, guidance.weighting)
    if term.metric == "tensor" and guidance.tensors:
        return Channel(*guidance.tensors, term, guidance.weighting)
    if term.metric == "landmarks" and (marks := guidance.landmarks):
        numbers = np.arange(1, len(marks) + 1, dtype=np.int32)
        return Channel(PointSet(marks.fixed, numbers), PointSet(marks.moving, numbers), term)
    if term.metric in ("pse", "jhct") and guidance.points:
        return Channel(*guidance.points, term)
    if term.metric in ("labels", "pse", "jhct") and guidance.labels:
        return Channel(*guidance.labels, term)
    needs = {"tensor": "tensors as both scans", "landmarks": "landmark pairs", "labels": "labels on both scans"}
    raise InputError(f"The metric {term.metric} needs {needs.get(term.metric, 'points or labels on both scans')}.")
