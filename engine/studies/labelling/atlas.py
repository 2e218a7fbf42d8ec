"""A scan and its labelled regions, as files."""

from dataclasses import dataclass, field
from pathlib import Path

from engine.image import LabelMap, Volume
from engine.io import read_labels, read_volume


@dataclass(frozen=True)
class Atlas:
    """The image is a whole head or a stripped brain. Nothing is kept in memory, so that many atlases fit.

    `table` names the regions, where no table lies beside `labels`.
    """

    name: str
    image: Path
    labels: Path
    table: Path | None = field(default=None, kw_only=True)

    def read_image(self) -> Volume:
        return read_volume(self.image)

    def read_labels(self) -> LabelMap:
        return read_labels(self.labels, table=self.table)
