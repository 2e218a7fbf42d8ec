"""The visits, and what goes with them."""

import datetime
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.io.images.shares import read_shares
from engine.workflows.change.dates import check_order, date_of
from engine.workflows.change.result import Visit
from engine.workflows.change.settings import ChangeSettings
from regviewer.model.layers import ScanLayer
from regviewer.model.origins import Origin
from regviewer.model.reading import read_regions


@dataclass(frozen=True)
class OpenVisit:
    layer: ScanLayer
    date: datetime.date | None = None

    @property
    def visit(self) -> Visit:
        return Visit(self.layer.image, self.date)


@dataclass(frozen=True)
class Inputs:
    """`mask` and `labels` lie on the baseline, which is the first of `visits`."""

    visits: tuple[OpenVisit, ...] = ()
    mask: Volume | None = None
    labels: LabelMap | None = None
    settings: ChangeSettings = field(default_factory=ChangeSettings)

    @property
    def baseline(self) -> ScanLayer | None:
        return self.visits[0].layer if self.visits else None

    @property
    def disorder(self) -> str:
        """Empty unless the dates contradict the order, which would show loss as growth."""
        try:
            check_order([each.date for each in self.visits])
        except InputError as error:
            return str(error)
        return ""

    @property
    def warnings(self) -> list[str]:
        found = [f"{self.title(at)}: {text}" for at, each in enumerate(self.visits) for text in each.layer.notices]
        for name, image in (("Mask", self.mask), ("Labels", self.labels)):
            found += [f"{name}: {text}" for text in (image.source.notices if image and image.source else ())]
        sources = {at: source for at, each in enumerate(self.visits, 1) if (source := each.layer.image.source)}
        if len({source.patient for source in sources.values() if source.patient}) > 1:
            found.insert(0, "The visits name different patients.")
        identities = {at: (source.sha256, source.series, source.volume) for at, source in sources.items()}
        twins = (pair for pair in itertools.combinations(identities, 2) if identities[pair[0]] == identities[pair[1]])
        return [*(f"Visits {one} and {other} are the same scan." for one, other in itertools.islice(twins, 1)), *found]

    def title(self, index: int) -> str:
        return "Baseline" if index == 0 else "Follow-up" if len(self.visits) == 2 else f"Visit {index + 1}"

    def dated_title(self, index: int) -> str:
        date = self.visits[index].date
        return f"{self.title(index)}, {date}" if date else self.title(index)

    def with_visits(self, visits: Sequence[OpenVisit]) -> "Inputs":
        """The mask and the labels leave with their baseline: on another visit they would name the wrong anatomy."""
        changed = replace(self, visits=tuple(visits))
        return changed if changed.baseline is self.baseline else replace(changed, mask=None, labels=None)

    def adding(self, layer: ScanLayer) -> "Inputs":
        """Last, unless its DICOM date is before that of another visit."""
        date, visits = date_of(layer.image), list(self.visits)
        later = (at for at, each in enumerate(visits) if date and each.date and each.date > date)
        visits.insert(next(later, len(visits)), OpenVisit(layer, date))
        return self.with_visits(visits)

    def without(self, index: int) -> "Inputs":
        return self.with_visits(self.visits[:index] + self.visits[index + 1 :])

    def moving(self, index: int, to: int) -> "Inputs":
        visits = list(self.visits)
        visits.insert(to, visits.pop(index))
        return self.with_visits(visits)

    def dating(self, index: int, date: datetime.date | None) -> "Inputs":
        return self.with_visits(
            [replace(each, date=date) if at == index else each for at, each in enumerate(self.visits)]
        )

    def by_date(self) -> "Inputs":
        """Visits with no date keep their places."""
        dated = iter(sorted((each for each in self.visits if each.date), key=lambda each: str(each.date)))
        return self.with_visits([next(dated) if each.date else each for each in self.visits])


def read_baseline_mask(origin: Origin, baseline: Volume) -> Volume:
    """Probabilities are kept. Reads every voxel: call it off the window's thread."""
    settled = read_regions(origin, baseline, as_mask=True)  # It asks which orientation, and checks the overlap.
    shares = read_shares(origin.path, **origin.keywords)
    assert settled.source and shares.source
    return replace(shares, source=replace(settled.source, notices=shares.source.notices))
