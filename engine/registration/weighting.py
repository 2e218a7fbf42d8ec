"""Weights that vary in space."""

import numpy as np

from engine.errors import InputError
from engine.image import TensorVolume, Volume
from engine.kernels.smoothing import gaussian
from engine.preprocess.noise import noise_level
from engine.registration.channels import Channel
from engine.registration.guidance import Guidance
from engine.registration.pair import Pair
from engine.registration.pyramid import Pyramid, fenced
from engine.registration.terms.tensors import anisotropy
from engine.registration.terms.term import Maps

# A weight rises from 0 to 1 between these: in standard deviations of the noise, and in FA.
_SIGNAL, _FA = (2, 5), (0.1, 0.4)


def preference(channel: Channel, pair: Pair, guidance: Guidance) -> Maps:
    """From 0 to 1, in each scan's world. The term counts by their product."""
    if isinstance(given := channel.weighting, Volume):
        values = given.finite_data
        if values.min() < 0 or not values.max() > 0:
            name = f" {given.source.path}" if given.source else ""
            raise InputError(f"The weight map{name} must have no negative value, and some above 0.")
        return fenced(Volume(values / values.max(), given.grid), [(n > 1, n > 1) for n in values.shape]), None
    if given == "signal":
        return _above_noise(pair.fixed), _above_noise(pair.moving)
    if given == "fa":
        pairs = [(each.fixed, each.moving) for each in (channel, *guidance.channels)]
        for fixed, moving in (pairs[0], guidance.tensors or pairs[0], *pairs[1:]):
            if isinstance(fixed, TensorVolume) and isinstance(moving, TensorVolume):
                return _ramp(anisotropy(fixed), *_FA), _ramp(anisotropy(moving), *_FA)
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
