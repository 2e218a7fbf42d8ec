"""A scan and its labelled regions, as files."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from engine.image import LabelMap, Volume
from engine.io import read_labels, read_volume
from engine.io.files import PathLike
from engine.io.images.reading import names_path
from engine.io.labels.tables import read_label_table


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
        labels = read_labels(self.labels)
        if self.table is None:
            return labels
        names, colours = read_label_table(self.table)
        return replace(labels, names={**labels.names, **names}, colours={**labels.colours, **colours})
