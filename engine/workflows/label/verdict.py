"""The verdict on a labelling. `docs/guide/label.md` gives the limits, and the runs on which they were set."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from engine.image import Volume
from engine.quality.verdict import Place, Reason, Verdict
from engine.wording import some_of
from engine.workflows.label.atlas import CheckedAtlas
from engine.workflows.label.result import AtlasUse, Region

_GOOD_SUPPORT, _FAILED_SUPPORT = 0.5, 0.3
_THICK_MM = 3.5
# A region that is smaller in any atlas can vanish between voxels.
_SMALL_ML = 0.5
_PLACES = 6

SINGLE_ATLAS = (
    "With one atlas, each region is that one brain's, bent to fit. That gives its place and rough size. It does not "
    "give exact borders, or an asymmetry free of the atlas's own, and no second atlas can show where it errs."
)


def of_header(scan: Volume) -> Iterator[Reason]:
    """Doubts about the scan's header and the size of its voxels."""
    for notice in scan.source.notices if scan.source else ():
        yield Reason("check", f"The scan's header needs a look, since sides and volumes rest on it. {notice}")
    if (thickest := float(scan.grid.spacing_mm.max())) > _THICK_MM:
        yield Reason("check", f"The voxels are up to {thickest:.1f} mm long, too coarse to measure small regions.")


def of_atlases(uses: Sequence[AtlasUse], scan: Volume) -> Iterator[Reason]:
    """Which atlases were left out or are in doubt, and how well the others fit."""
    used, left_out = [use for use in uses if use.used], [use for use in uses if not use.used]
    for use in left_out:
        yield Reason("check" if used else "failed", f"The atlas {use.name} was left out. {use.reasons[0]}")
    if len(left_out) > len(used) > 0:
        yield Reason("check", f"Only {len(used)} of {len(uses)} atlases fit. The fault may lie with the scan.")
    doubts: dict[str, list[str]] = {}
    for use in used:
        for text in use.reasons:
            doubts.setdefault(text, []).append(use.name)
    # The others outvote a few doubtful atlases.
    verdict: Verdict = "check" if 4 * sum(use.verdict != "good" for use in used) > len(used) else "good"
    for text, names in doubts.items():
        yield Reason(verdict, f"Atlas{'es' if names[1:] else ''} {some_of(names)}: {text}")
    if used and not doubts:
        match = fmean(use.match or 0 for use in used)
        which = f"The atlas {used[0].name} fits" if len(used) == 1 else f"{len(used)} atlases fit"
        yield Reason("good", f"{which} the scan, with a local match of {match:.0%} and no sign of a failed warp.")
    if len(used) == 1:
        yield Reason("good", SINGLE_ATLAS)
    if len({(use.image_sha256, use.labels_sha256) for use in used}) < len(used):
        yield Reason("check", "An atlas was given more than once, so it has extra votes and the agreement is too high.")
    if own := [use.name for use in used if scan.source and use.image_sha256 == scan.source.sha256]:
        yield Reason("good", f"The atlas {own[0]} is this very scan, so the result is no independent labelling.")


def of_agreement(mean: float, atlases: int) -> Reason:
    """The finding on `mean`, the share of that many `atlases` that agree with the average region's label."""
    text = f"In the average region, {mean:.0%} of the {atlases} atlases agree with the label."
    # The share of the other atlases that back the one that gave a label. It does not rise as atlases get fewer.
    if (support := (mean * atlases - 1) / (atlases - 1)) >= _GOOD_SUPPORT:
        return Reason("good", f"{text} The agreement map shows where they differ.")
    text += " That is low: the registrations are poor, or the atlases were not labelled alike."
    return Reason("check" if support > _FAILED_SUPPORT else "failed", text)


def of_regions(regions: Sequence[Region], used: Sequence[CheckedAtlas], *, trimmed: bool) -> Iterator[Reason]:
    """Findings on regions that got no voxel, on the CSF that was `trimmed`, and on left and right."""
    if not any(region.volume_ml for region in regions):
        yield Reason("failed", "No voxel got a label: the atlases agree on none.")
    if losses := [region.trimmed_ml for region in regions if region.trimmed_ml]:
        yield Reason("good", f"{sum(losses):.0f} mL of CSF was taken out of {len(losses)} cortical regions.")
    elif trimmed:
        yield Reason("good", "Nothing was trimmed: no region that is surely cortex holds any CSF.")
    expected = (each for each in regions if all(atlas.volumes_ml.get(each.value, 0) > _SMALL_ML for atlas in used))
    if missing := [region.name for region in expected if not region.volume_ml]:
        yield Reason("check", f"No voxel was given to {some_of(missing)}. The scan may not cover the whole brain.")
    if any(region.partner is not None for region in regions):
        yield Reason("good", "Left and right follow the scan's header. A mirrored header cannot always be told.")
    else:
        yield Reason("good", "The regions' names give no pairs, so their sides are unchecked and have no asymmetry.")


def least_agreed(regions: Sequence[Region]) -> list[Place]:
    """A place in each of the few regions on which the atlases agree least, worst first."""
    rated = [(each.agreement, each.point, each.name) for each in regions if each.point and each.agreement is not None]
    return [Place(point, f"{name}: {share:.0%} of the atlases agree") for share, point, name in sorted(rated)[:_PLACES]]
