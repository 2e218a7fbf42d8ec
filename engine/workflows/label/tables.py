"""The volumes of a labelling, as CSV or as a workbook."""

from pathlib import Path

from engine.io.files import PathLike
from engine.io.spreadsheets import write_xlsx
from engine.io.tables import Cell, write_csv
from engine.workflows.label.result import Labelling, Region

TISSUE_TITLES = {"grey": "Grey matter", "white": "White matter", "csf": "CSF"}
_TISSUE_HEADER = ("tissue", "volume_ml", "percent_of_brain")
_AS_REGISTER = "As `regviewer register` names it."
_MEANINGS = {
    "label": "The region's value in labels.nii.gz.",
    "name": "As the atlases have it.",
    "volume_ml": "The region's voxels in this scan, in millilitres.",
    "side": "From the name.",
    "percent_of_brain": "Of the brain mask, which includes the CSF within it.",
    "opposite_label": "The label with the same name on the other side.",
    "asymmetry_percent": "100 × (left − right) / their mean. Positive: the left is the larger.",
    "agreement": "The share of the atlases that gave this label, on average over the region. Empty for one atlas.",
    "trimmed_csf_ml": "CSF that was taken out of the region, and is not in its volume.",
    "note": "What to know before using the row.",
    "volume_in_moving_scan_ml": f"The region's mean volume in the atlases, not in this scan. {_AS_REGISTER}",
    "volume_carried_onto_fixed_scan_ml": f"The same as volume_ml. {_AS_REGISTER}",
    "change_moving_to_fixed_percent": f"This scan against the atlases. It is no change over time. {_AS_REGISTER}",
    "asymmetry_in_moving_scan_percent": f"The atlases' own asymmetry. {_AS_REGISTER}",
    "asymmetry_on_fixed_scan_percent": f"The same as asymmetry_percent. {_AS_REGISTER}",
}


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3) + 0.0


def region_rows(labelling: Labelling) -> list[list[Cell]]:
    """Without the header."""
    in_atlases = {region.value: region.atlas_ml for region in labelling.regions}
    failed = labelling.assessment.verdict == "failed"

    def row(region: Region) -> list[Cell]:
        ours, theirs = region.atlas_ml, in_atlases.get(region.partner or 0, 0)
        theirs_asymmetry = 200 * (ours - theirs) / (ours + theirs) if ours and theirs else None
        if theirs_asymmetry and region.side == "right":
            theirs_asymmetry = -theirs_asymmetry
        vanished = None if region.volume_ml else "vanished: no voxel of the scan has this label"
        return [
            *(region.value, region.name, region.volume_ml, region.side, round(region.percent_of_brain, 4)),
            *(region.partner, _rounded(region.asymmetry_percent), _rounded(region.agreement), region.trimmed_ml),
            "the labelling failed: do not use this volume" if failed else vanished,
            *(ours, region.volume_ml),
            _rounded(100 * (region.volume_ml / ours - 1) if ours and region.volume_ml else None),
            *(_rounded(theirs_asymmetry), _rounded(region.asymmetry_percent)),
        ]

    return [row(region) for region in labelling.regions]


def tissue_rows(labelling: Labelling) -> list[list[Cell]]:
    """The whole brain, and then each tissue. None if no brain was found."""
    if not labelling.tissue_ml:
        return []
    volumes = {"Brain + CSF": labelling.brain_ml} | {
        title: labelling.tissue_ml[key] for key, title in TISSUE_TITLES.items()
    }
    return [[title, _rounded(ml), _rounded(100 * ml / labelling.brain_ml)] for title, ml in volumes.items()]


def write_region_table(path: PathLike, labelling: Labelling) -> None:
    """As CSV; or, if the name ends in `.xlsx`, as a workbook that has the tissues and the verdict too."""
    path, rows = Path(path), region_rows(labelling)
    if path.suffix.lower() != ".xlsx":
        write_csv(path, list(_MEANINGS), rows)
        return
    findings = [(reason.verdict, reason.text) for reason in labelling.assessment.reasons]
    write_xlsx(
        path,
        {
            "Volumes": [list(_MEANINGS), *rows],
            "Tissues": [_TISSUE_HEADER, *tissue_rows(labelling)],
            "Quality": [("verdict", "finding"), *findings],
            "Columns": [("column", "meaning"), *_MEANINGS.items()],
        },
    )


def write_tissue_table(path: PathLike, labelling: Labelling) -> None:
    write_csv(Path(path), _TISSUE_HEADER, tissue_rows(labelling))
