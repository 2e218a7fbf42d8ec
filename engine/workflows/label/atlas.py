"""An atlas, which is a scan and its labelled regions as files, and the checks that it passes before any use."""

from collections import Counter
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from engine.errors import InputError
from engine.image import Colour, LabelMap, Volume
from engine.io import read_labels, read_volume
from engine.io.files import PathLike
from engine.io.images.reading import names_path
from engine.io.labels.tables import named_by
from engine.io.labels.values import as_whole_numbers, looks_like_labels
from engine.measure.volumes import volumes_ml
from engine.preprocess.foreground import filled_foreground
from engine.preprocess.intensity import normalised
from engine.preprocess.masks import mask_on
from engine.progress import Steps
from engine.results.registration import check_labels
from engine.wording import some_of
from engine.workflows.sides import Sides, centres_of, side_and_rest

_LEAST_ON_ANATOMY = 0.7
_LEAST_SHARED = 0.5
# No parcellation of a brain has more, and few scans have fewer values.
_FEW_REGIONS = 64


@dataclass(frozen=True)
class Atlas:
    """The image is a whole head or a stripped brain. Nothing is kept in memory, so that many atlases fit.

    The names and colours of `table` go before those that come with `labels`. `notices` are doubts about the
    headers of the files that these were copied from.
    """

    name: str
    image: Path
    labels: Path
    table: Path | None = field(default=None, kw_only=True)
    notices: tuple[str, ...] = field(default=(), kw_only=True)

    @classmethod
    def of(cls, image: PathLike, labels: PathLike, *, table: PathLike | None = None) -> Self:
        """Named after its image."""
        name = names_path(Path(image).absolute()).stem if Path(image).name else str(image)
        return cls(name, Path(image), Path(labels), table=None if table is None else Path(table))

    def read_image(self) -> Volume:
        return read_volume(self.image)

    def read_labels(self) -> LabelMap:
        """Its labels, read anew, with their names and colours."""
        return replace(named_by(read_labels(self.labels), self.table), membership=None)  # A voxel has one vote.


@dataclass(frozen=True)
class CheckedAtlas:
    """A usable atlas, less its voxels. `names` and `colours` are those of the regions that it has."""

    atlas: Atlas
    volumes_ml: Mapping[int, float]
    names: Mapping[int, str]
    colours: Mapping[int, Colour]
    hashes: tuple[str, str]
    notices: tuple[str, ...]


def check_atlas(atlas: Atlas) -> CheckedAtlas:
    """Raises unless its labels belong to its image, and their sides are as named."""
    try:
        image, labels = atlas.read_image(), atlas.read_labels()
        volumes = volumes_ml(labels)
        _check_kinds(atlas, image, labels, len(volumes))
        check_places(image, labels)
    except InputError as error:
        raise InputError(f"The atlas {atlas.name} cannot be used. {error}") from error
    sources = [each.source for each in (image, labels) if each.source]
    return CheckedAtlas(
        atlas,
        volumes,
        {value: name for value, name in labels.names.items() if value in volumes},
        {value: colour for value, colour in labels.colours.items() if value in volumes},
        (sources[0].sha256, sources[-1].sha256),
        tuple(dict.fromkeys((*atlas.notices, *(notice for source in sources for notice in source.notices)))),
    )


def _check_kinds(atlas: Atlas, image: Volume, labels: LabelMap, regions: int) -> None:
    if image.grid.is_2d:
        raise InputError(f"{atlas.image} is a single slice, and an atlas is a whole brain.")
    if looks_like_a_scan(labels, regions):
        raise InputError(f"{atlas.labels} looks like a scan, not like labels. Give the image first, then its labels.")
    values = as_whole_numbers(image.data)
    if values is not None and np.array_equal(values, labels.data):
        raise InputError("Its image and its labels are the same. Give the scan that the labels were drawn on.")


def looks_like_a_scan(labels: LabelMap, regions: int) -> bool:
    """Whether `labels`, which has that many values, is more likely a scan that was given in their place."""
    return regions > _FEW_REGIONS and not looks_like_labels(labels.data)


def share_labels(first: Set[int], second: Set[int]) -> bool:
    """Whether two label maps have enough of their values in common to be of one protocol."""
    return len(first & second) >= _LEAST_SHARED * len(first | second)


def check_places(image: Volume, labels: LabelMap) -> None:
    """Raise unless `labels` lie on the anatomy of `image`, with the regions that are named left on its left."""
    check_labels(labels, image)
    labelled = mask_on(image.grid, labels)
    share = float(filled_foreground(normalised(image, "atlas"))[labelled].mean()) if labelled.any() else 0.0
    if share < _LEAST_ON_ANATOMY:
        raise InputError(f"Only {share:.0%} of its labels lie on its anatomy. Check that they belong to this image.")
    if (sides := Sides.of(centres_of(labels), labels.names)).mirrored:
        shown = some_of((labels.names[value] for value in sides.swapped), 2)
        raise InputError(
            f"It is mirrored: regions that are named left lie on its right ({shown}), so every side would come out "
            "wrong. Correct its header, or its names."
        )


def check_atlases(atlases: Sequence[Atlas], steps: Steps) -> list[CheckedAtlas]:
    """Each alone, and then together. Atlases that share a name are numbered."""
    if not atlases:
        raise InputError("Labelling needs at least one atlas.")
    counts = Counter(atlas.name for atlas in atlases)
    checked = [
        check_atlas(replace(atlas, name=f"{atlas.name} ({number})") if counts[atlas.name] > 1 else atlas)
        for number, atlas in enumerate(steps.track(atlases), 1)
    ]
    check_together(checked)
    return checked


def check_together(atlases: Sequence[CheckedAtlas]) -> None:
    """Votes are counted by value, so a value must mean one region throughout."""
    first_named: dict[int, CheckedAtlas] = {}
    advice = "Atlases that are fused must number the same regions alike."
    for each in atlases:
        for value, name in each.names.items():
            other = first_named.setdefault(value, each)
            if side_and_rest(name) != side_and_rest(other.names[value]):
                raise InputError(
                    f"Label {value} is {other.names[value]!r} in the atlas {other.atlas.name}, "
                    f"and {name!r} in {each.atlas.name}. {advice}"
                )
        ours, theirs = each.volumes_ml.keys(), atlases[0].volumes_ml.keys()
        if not share_labels(ours, theirs):
            raise InputError(
                f"The atlases {atlases[0].atlas.name} and {each.atlas.name} share only {len(ours & theirs)} of their "
                f"{len(ours | theirs)} labels. {advice}"
            )
