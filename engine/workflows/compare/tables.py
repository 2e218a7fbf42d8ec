"""A comparison's tables, as CSV and as one workbook."""

import math
from pathlib import Path

from engine.io.spreadsheets import write_xlsx
from engine.io.tables import Cell, write_csv
from engine.workflows.compare import wording
from engine.workflows.compare.result import GroupComparison
from engine.workflows.compare.settings import JACOBIAN

CLUSTERS, REGIONS, SUBJECTS, WORKBOOK = "clusters.csv", "regions.csv", "subjects.csv", "tables.xlsx"
_FAILED = "The comparison failed: do not use this row."


def _yes(found: GroupComparison, significant: bool) -> str:
    return "failed" if found.failed else "yes" if significant else "no"


def cluster_rows(found: GroupComparison) -> list[list[Cell]]:
    """With the header, as are the other two."""
    measures = found.settings.measures
    header: list[Cell] = ["cluster", "significant", "p_corrected", "voxels", "volume_ml", "side", "regions"]
    header += ["peak_x_mm", "peak_y_mm", "peak_z_mm", "peak_t" if len(measures) == 1 else "peak_t2", "peak_q"]
    header += ["group", "reference"]
    for measure in measures:
        header += ["volume_difference_percent" if measure == JACOBIAN else f"{measure}_difference", f"{measure}_mean_t"]
    rows = [[*header, "finding"]]
    for each in found.clusters:
        row: list[Cell] = [each.number, _yes(found, each.significant), each.p, each.voxels, each.volume_ml, each.side]
        row += ["; ".join(f"{name} ({share:.0%})" for name, share in each.regions), *each.peak]
        row += [each.peak_statistic, each.peak_q, *found.groups[::-1]]
        for measure, effect in zip(measures, each.effects, strict=True):
            row += [100 * math.expm1(effect.difference) if measure == JACOBIAN else effect.difference, effect.t]
        words = f"{'' if each.significant else 'Not significant. '}{wording.cluster_text(found, each)}"
        rows.append([*row, _FAILED if found.failed else f"{words} {wording.affine_text(found)}".strip()])
    return rows


def region_rows(found: GroupComparison) -> list[list[Cell]]:
    header: list[Cell] = ["label", "name", "significant", "group", "reference", "group_mean_ml", "reference_mean_ml"]
    header += ["difference_ml", "low_95_ml", "high_95_ml", "difference_percent", "t", "p", "q"]
    header += ["scaled_to_template_size", "group_true_mean_ml", "reference_true_mean_ml"]
    return [header] + [
        [
            *(each.value, each.name, _yes(found, each.significant), *found.groups[::-1], *each.means_ml[::-1]),
            *(each.difference_ml, each.difference_ml - each.margin_ml, each.difference_ml + each.margin_ml),
            *(each.percent, each.t, each.p, each.q, "yes" if found.volumes_are_scaled else "no"),
            *each.true_means_ml[::-1],
        ]
        for each in found.regions
    ]


def subject_rows(found: GroupComparison) -> list[list[Cell]]:
    allowed = found.settings.allowed_for
    means = {
        f"cluster{cluster.number}_mean_{measure}": values
        for cluster in found.significant
        for measure, values in zip(found.settings.measures, cluster.subject_means, strict=False)
    }
    header: list[Cell] = ["subject", "group", *allowed, "registration", "overall_size", "scatter", *means]
    header += [f"{region.name} [{region.value}] true_ml" for region in found.regions]
    return [header] + [
        [
            *(each.name, each.group, *(_number_if_plain(each.values[column]) for column in allowed)),
            *(each.verdict, each.scale, each.scatter, *(values[at] for values in means.values())),
            *(each.volumes_ml[region.value] for region in found.regions),
        ]
        for at, each in enumerate(found.members)
    ]


def _number_if_plain(cell: str) -> Cell:
    """As text, a negative number would be guarded as a formula is."""
    try:
        return float(cell) if math.isfinite(float(cell)) else cell
    except ValueError:
        return cell


def write_tables(folder: Path, found: GroupComparison) -> None:
    sheets = {"Clusters": cluster_rows(found), "Regions": region_rows(found), "Subjects": subject_rows(found)}
    for name, (header, *rows) in zip((CLUSTERS, REGIONS, SUBJECTS), sheets.values(), strict=True):
        if rows or name != REGIONS:
            write_csv(folder / name, [str(title) for title in header], rows)
    sheets["Quality"] = [["verdict", "finding"]]
    sheets["Quality"] += [[each.verdict, each.text] for each in found.assessment.reasons]
    write_xlsx(folder / WORKBOOK, sheets)
