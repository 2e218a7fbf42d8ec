"""Findings in words, the same in the window, the terminal, the tables and the report."""

import math

from engine.wording import counted, some_of
from engine.workflows.compare.result import Cluster, Effect, GroupComparison, RegionDifference, Side
from engine.workflows.compare.settings import JACOBIAN, LEVEL
from engine.workflows.sides import side_and_rest

SIDES: dict[Side, str] = {"left": "Left side", "right": "Right side", "both": "Both sides", "unknown": "Side unknown"}
OVERSTATED = "A cluster is chosen for its large difference, so the size of that difference is overstated."
# Of several measures, one whose own mean t is smaller than this has no part in the cluster worth naming.
_CLEAR_T, _ONE_WAY = 2.0, 0.8


def p_text(p: float) -> str:
    """A p as it is shown. It is never rounded down across the level of significance."""
    if p < 0.00095:
        return "<0.001"
    return f"{math.ceil(p * 1000) / 1000 if LEVEL < p < LEVEL + 0.001 else p:.{3 if p < 0.1 else 2}f}"


def p_is(p: float, letter: str = "p") -> str:
    """Such as "p = 0.012", or "q < 0.001"."""
    return f"{letter} = {p_text(p)}".replace("= <", "< ")


def quoted(subject: str) -> str:
    """A subject's name in quotes, so that an anonymous report can tell subject 12 from the number 12."""
    return f"“{subject}”"


def title_of(measure: str) -> str:
    return "volume" if measure == JACOBIAN else measure


def amount(measure: str, difference: float) -> str:
    """A difference in `measure`, such as "12% smaller" or "0.031 lower"."""
    if measure == JACOBIAN:
        return percent_text(100 * math.expm1(difference))
    return f"{abs(difference):.{2 if abs(difference) < 99 else 6}g} {'higher' if difference > 0 else 'lower'}"


def percent_text(percent: float) -> str:
    """A difference of volume, such as "12% smaller"."""
    return f"{abs(percent):.{0 if abs(percent) >= 9.95 else 1}f}% {'larger' if percent > 0 else 'smaller'}"


def _effect_text(measure: str, effect: Effect, *, alone: bool) -> str:
    if not alone and abs(effect.t) < _CLEAR_T:
        return f"no clear difference in {title_of(measure)}"
    if 1 - _ONE_WAY < effect.share_above < _ONE_WAY:
        return f"{title_of(measure)} differs both ways"
    return f"{title_of(measure)} {amount(measure, effect.difference)}"


def effects_text(found: GroupComparison, cluster: Cluster) -> str:
    """How the second group differs in a cluster, such as "volume 12% smaller, fa 0.031 lower"."""
    pairs = zip(found.settings.measures, cluster.effects, strict=True)
    return ", ".join(_effect_text(measure, effect, alone=len(cluster.effects) == 1) for measure, effect in pairs)


def place_text(cluster: Cluster, most: int = 3) -> str:
    """A cluster's side, unless its first region's name gives that, and at `most` so many of its regions."""
    regions = ", ".join(f"{name} ({share:.0%})" for name, share in cluster.regions[:most])
    if regions and side_and_rest(cluster.regions[0][0])[0] == cluster.side:
        return regions
    return f"{SIDES[cluster.side]}: {regions}" if regions else SIDES[cluster.side]


def against(found: GroupComparison) -> str:
    """Such as "AD against control". The reference comes last."""
    return f"{found.groups[1]} against {found.groups[0]}"


def cluster_text(found: GroupComparison, cluster: Cluster) -> str:
    """A cluster's place, effects, size and corrected p."""
    return (
        f"{place_text(cluster)}. In {against(found)}: {effects_text(found, cluster)}. "
        f"{cluster.volume_ml:.3g} mL, corrected {p_is(cluster.p)}."
    )


def region_text(found: GroupComparison, region: RegionDifference) -> str:
    size = percent_text(region.percent)
    return f"{region.name} is {size} in {found.groups[1]} than in {found.groups[0]}, {p_is(region.q, 'q')}."


def summary(found: GroupComparison) -> str:
    """A sentence or two on what was found, or on why nothing was."""
    if found.failed:
        return "The comparison failed its checks, so nothing in it is a finding."
    if count := len(found.significant):
        return f"The groups differ in {counted(count, 'cluster')}, at a corrected p of {LEVEL} or less."
    return "No cluster is larger than chance would give. That does not show that the groups are alike."


def affine_text(found: GroupComparison) -> str:
    """Whether volumes include the affine part. It is empty if local volume was not tested."""
    if not found.settings.jacobian:
        return ""
    if found.settings.include_affine:
        return "The affine part is included, so volumes are absolute."
    return "The affine part is left out, so volumes are relative to overall size."


def design_text(found: GroupComparison) -> str:
    """The groups, their sizes and the covariates."""
    (first, second), allowed = found.sizes, found.settings.allowed_for
    allowing = f", allowing for {some_of(allowed, 8)}" if allowed else ", with no covariate"
    return f"{found.groups[1]} ({second}) against {found.groups[0]} ({first}){allowing}. {affine_text(found)}".strip()


def volumes_text(found: GroupComparison) -> str:
    """Where the regions' volumes come from, and whether they are scaled."""
    source = "each subject's own labels" if found.volumes_from == "subjects" else "the template's regions, as warped"
    if found.volumes_are_scaled:
        return f"From {source}. The affine part is left out: each subject is scaled to the template's overall size."
    return f"From {source}. These are absolute volumes, with overall size included."
