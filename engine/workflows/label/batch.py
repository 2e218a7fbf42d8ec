"""Labelling every subject of a batch."""

from collections.abc import Mapping
from pathlib import Path
from statistics import fmean
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator

from engine.progress import Steps
from engine.workflows.batch.columns import MATCH, Figures, known, of_region
from engine.workflows.batch.settings import Plan
from engine.workflows.label.atlas import Atlas, check_atlases
from engine.workflows.label.result import Labelling
from engine.workflows.label.settings import LabelSettings


def _absolute(atlas: Atlas) -> Atlas:
    table = atlas.table and atlas.table.absolute()
    return Atlas(atlas.name, atlas.image.absolute(), atlas.labels.absolute(), table=table, notices=atlas.notices)


class LabelEach(Plan):
    """Each subject's scan is labelled from `atlases`. With none, the shipped one is used."""

    headlines: ClassVar[Mapping[str, str]] = {
        MATCH: "Match",
        "brain_ml": "Brain + CSF, mL",
        "grey_ml": "Grey matter, mL",
        "white_ml": "White matter, mL",
        "csf_ml": "CSF, mL",
    }
    meanings: ClassVar[Mapping[str, str]] = {
        "brain_ml": "The brain mask, which includes the CSF within it.",
        "grey_ml": "Grey matter inside the brain mask.",
        "white_ml": "White matter inside the brain mask.",
        "csf_ml": "CSF inside the brain mask.",
        "volume_ml": "The region in this subject's scan.",
    }

    task: Literal["label"] = "label"
    settings: LabelSettings
    atlases: tuple[Annotated[Atlas, AfterValidator(_absolute)], ...] = ()

    def shared_files(self) -> dict[str, Path]:
        return {
            f"atlas{number}_{part}": path
            for number, atlas in enumerate(self.atlases, 1)
            for part, path in (("image", atlas.image), ("labels", atlas.labels), ("table", atlas.table))
            if path is not None
        }

    def check_shared(self, steps: Steps) -> None:
        """The atlases must be usable, each alone and together."""
        if self.atlases:
            check_atlases(self.atlases, steps)


def figures_of(found: Labelling) -> Figures:
    """A subject's row of the table. A failed labelling gives no volume."""
    matches = [use.match for use in found.atlases if use.used and use.match is not None]
    figures = known({MATCH: fmean(matches) if matches else None})
    if found.assessment.verdict == "failed":
        return figures
    figures |= {**found.assessment.figures, "brain_ml": found.brain_ml}
    figures |= {f"{tissue}_ml": ml for tissue, ml in found.tissue_ml.items()}
    return figures | {of_region("volume_ml", each.value, each.name): each.volume_ml for each in found.regions}
