"""A scan and its labelled regions, as files."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from engine.image import LabelMap, Volume
from engine.io import read_labels, read_volume
from engine.io.label_tables import read_label_table


@dataclass(frozen=True)
class Atlas:
    """The image is a whole head or a stripped brain. Nothing is kept in memory, so that many atlases fit.

    The names and colours of `table` go before those that come with `labels`.
    """

    name: str
    image: Path
    labels: Path
    table: Path | None = field(default=None, kw_only=True)

    def read_image(self) -> Volume:
        return read_volume(self.image)

    def read_labels(self) -> LabelMap:
        labels = read_labels(self.labels)
        if self.table is None:
            return labels
        names, colours = read_label_table(self.table)
        return replace(labels, names={**labels.names, **names}, colours={**labels.colours, **colours})
