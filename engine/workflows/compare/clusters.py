"""Each cluster's size, place and direction."""

from collections.abc import Mapping

import numpy as np

from engine.arrays import Floats, Ints
from engine.image import LabelMap
from engine.image.grid import apply_matrix
from engine.measure.cluster_test import ClusterTest
from engine.measure.linear_model import Fit
from engine.transforms import Affine, resample
from engine.workflows.compare.midline import Midline
from engine.workflows.compare.result import Cluster, Effect
from engine.workflows.compare.settings import LEVEL

_LISTED, _WITH_MEANS = 50, 10
_NAMED, _LEAST_SHARE = 3, 0.05


def clusters_of(
    test: ClusterTest, fit: Fit, values: Floats, mask: LabelMap, labels: LabelMap | None, midline: Midline | None
) -> tuple[Cluster, ...]:
    """`values` are those that were fitted, at the voxels of `mask`."""
    inside, t, corrected = mask.data != 0, fit.t, test.p
    voxels = np.argwhere(inside)
    named = resample(labels, Affine.identity(), onto=mask.grid).data[inside] if labels else None
    found = []
    for number in range(1, 1 + min(len(test.sizes), max(_LISTED, int((corrected <= LEVEL).sum())))):
        own = np.flatnonzero(test.numbers == number)
        points, top = apply_matrix(mask.grid.world_from_ijk, voxels[own]), int(np.abs(fit.statistic[own]).argmax())
        means = values[..., own].mean(axis=2, dtype=np.float64).tolist() if number <= _WITH_MEANS else []
        x, y, z = points[top].tolist()
        found.append(
            Cluster(
                number=number,
                voxels=len(own),
                volume_ml=len(own) * mask.grid.voxel_ml,
                p=float(corrected[number - 1]),
                peak=(x, y, z),
                peak_statistic=float(fit.statistic[own[top]]),
                peak_q=float(fit.q[own[top]]),
                side=midline.side_of(points) if midline else "unknown",
                regions=_regions_at(named[own], labels.names) if labels and named is not None else (),
                effects=tuple(
                    Effect(float(effect.mean()), float(its_t.mean()), float(np.mean(effect > 0)))
                    for effect, its_t in zip(fit.effects[:, own], t[:, own], strict=True)
                ),
                subject_means=tuple(map(tuple, means)),
            )
        )
    return tuple(found)


def _regions_at(labels: Ints, names: Mapping[int, str]) -> tuple[tuple[str, float], ...]:
    values, counts = np.unique(labels[labels != 0], return_counts=True)
    shares = sorted(zip((counts / len(labels)).tolist(), values.tolist(), strict=True), reverse=True)[:_NAMED]
    return tuple((names.get(value) or f"Label {value}", share) for share, value in shares if share >= _LEAST_SHARE)
