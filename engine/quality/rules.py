"""From figures to reasons, by the limits of the anatomy's profile."""

from collections.abc import Iterable, Iterator, Mapping

from engine.anatomy.profile import Limits
from engine.quality.verdict import Reason, Verdict, worst_first

Figures = Mapping[str, float]

_AS_GOOD = 0.9
_SLAB = 1 / 3


def reasons_from(figures: Figures, limits: Limits, others: Iterable[Reason] = ()) -> tuple[Reason, ...]:
    """Worst first. Rules speak when they pass too, so a good verdict says what was looked at."""
    if max(figures["fixed_in_view"], figures["moving_in_view"]) < 0.05:
        return (
            Reason("failed", "The scans do not overlap. Let the start be searched for, or set it by hand."),
            *others,
        )
    rules = (_rivals, _overlap, _similarity, _affine, _warp, _distortion, _labels, _landmarks)
    reasons = [*(reason for rule in rules for reason in rule(figures, limits)), *others]
    return worst_first(reasons)


def graded(value: float, good: float, failed: float) -> Verdict:
    """Good as far as `good`, and failed from `failed`, whichever way that lies."""
    share = (value - good) / (failed - good)
    return "good" if share <= 0 else "check" if share < 1 else "failed"


def _rivals(figures: Figures, limits: Limits) -> Iterator[Reason]:
    if (mirrored := graded(figures.get("mirrored_gain", 0), *limits.mirrored_gain)) != "good":
        yield Reason(mirrored, "A mirror image matches clearly better. Left and right may be swapped in one scan.")
    for rival, advice in (("searched", "The start was wrong."), ("nudged", "The linear stages did not finish.")):
        verdict, distance = graded(figures.get(f"{rival}_gain", 0), *limits.rival_gain), figures.get(f"{rival}_mm", 0)
        if verdict != "good" and distance > figures["voxel_mm"]:
            yield Reason(verdict, f"The scans match clearly better {distance:.1f} mm from this position. {advice}")
            return


def _overlap(figures: Figures, limits: Limits) -> Iterator[Reason]:
    fixed, moving, overlap = figures["fixed_in_view"], figures["moving_in_view"], figures["anatomy_overlap"]
    if min(fixed, moving) < 0.9:
        text = f"{fixed:.0%} of the fixed anatomy and {moving:.0%} of the moving lie in both fields of view."
        yield Reason(graded(max(fixed, moving), *limits.in_view), f"{text} The rest is not aligned by anything.")
    verdict = graded(overlap, *limits.outline_overlap)
    if verdict == "failed" and figures["anatomy_contained"] > 0.9:  # As in a PET, which shows only part of the body.
        verdict = "check"
    yield Reason(verdict, f"The outlines overlap by {'' if verdict == 'good' else 'only '}{overlap:.0%}.")


def _similarity(figures: Figures, limits: Limits) -> Iterator[Reason]:
    """A warp can make noise look like anatomy, so what earns a pass is the similarity before warping."""
    before, after, chance = (figures[f"similarity_{when}"] for when in ("before", "after", "by_chance"))
    similarity = graded(figures["similarity_linear"] - chance, *limits.similarity)
    information = graded(figures["shared_information"], *limits.shared_information)
    if similarity != "good" or information != "good":
        # Scans of very different kinds have little in common too, but what they have holds them in place.
        adrift = information != "good" or figures.get("elsewhere_gain", 0) > _AS_GOOD
        verdict: Verdict = "failed" if adrift and similarity != "good" else "check"
        text = "Before any warping, the scans' insides have little in common."
        yield Reason(verdict, f"{text} They may show different anatomy, lie wrongly, or be of very different kinds.")
    elif figures.get("elsewhere_gain", 0) > _AS_GOOD:
        yield Reason("check", "The match is weak, and the scans fit about as well in a quite different position.")
    is_slab = min(figures["fixed_in_view"], figures["moving_in_view"]) < _SLAB
    placed = graded(figures["similarity_linear"] - chance, *limits.slab_similarity)
    if is_slab and placed != "good" and figures["shared_information"] < 0.15:  # A CT and an MR share only the latter.
        text = "Only a slab is compared, and a slab of any anatomy would match about this well somewhere."
        yield Reason(placed, f"{text} Check that both scans show the same part of the body.")
    if after < before - 0.05:
        yield Reason("check", f"The local match fell from {before:.0%} to {after:.0%}: the scans lay better before.")
    elif similarity == information == "good":
        yield Reason("good", f"The local match went from {before:.0%} to {after:.0%}. Chance gives {chance:.0%}.")
    if (headroom := graded(figures.get("similarity_headroom", 0), *limits.headroom)) != "good":
        reachable = after + figures["similarity_headroom"]
        yield Reason(headroom, f"The warp is unfinished: a few more iterations take the match to {reachable:.0%}.")


def _affine(figures: Figures, limits: Limits) -> Iterator[Reason]:
    most, least, volume = figures["largest_stretch"], figures["smallest_stretch"], figures["affine_determinant"]
    if volume <= 0:
        yield Reason("failed", "The linear part mirrors the scan, which swaps left and right.")
    elif (size := graded(max(most, 1 / least), *limits.scale)) != "good":
        yield Reason(size, f"The linear part scales lengths by {least:.2f} to {most:.2f}. Check the voxel sizes.")
    elif (shape := graded(most / least, *limits.anisotropy)) != "good":
        yield Reason(
            shape, f"The linear part stretches or shears one direction {most / least - 1:.0%} more than another."
        )
    elif most - least > 1e-6:
        yield Reason("good", f"The linear part scales lengths by {least:.2f} to {most:.2f}, which is plausible.")


def _warp(figures: Figures, limits: Limits) -> Iterator[Reason]:
    if "folded_percent" not in figures:
        yield Reason("good", "There is no warp, so local differences of shape remain.")
        return
    if folded := figures["folded_percent"]:
        yield Reason(
            "failed" if folded > 0.01 else "check", f"The warp folds in {max(folded, 0.001):.3f}% of the anatomy."
        )
    if (extreme := graded(figures["extreme_percent"], *limits.extreme_percent)) != "good":
        share = figures["extreme_percent"]
        change = f"over {limits.extreme_jacobian:g}-fold"
        yield Reason(extreme, f"The warp changes volumes {change} in {share:.1f}% of the anatomy.")
    elif not folded:
        yield Reason("good", "The warp does not fold, and its changes of volume are plausible.")
    error = figures["round_trip_mean_mm"]
    text = f"Going there and back misses by {error:.2f} mm on average (the inverse consistency error)."
    yield Reason(graded(error / figures["voxel_mm"], 0.25, 1), text)


def _distortion(figures: Figures, limits: Limits) -> Iterator[Reason]:
    if (most := figures.get("distortion_p99_mm")) is None:
        return
    verdict, largest = graded(most, *limits.distortion_mm), figures["distortion_largest_mm"]
    if verdict == "good":
        yield Reason("good", f"The warp moves anatomy by up to {largest:.1f} mm, which is plausible for an EPI.")
    else:
        text = f"The warp moves 1% of the anatomy by over {most:.0f} mm, and some by {largest:.0f} mm."
        advice = "It may have stretched tissue over lost signal. Compare it with a rigid result, or use a field map."
        yield Reason(verdict, f"{text} That is much for an EPI's distortion. {advice}")


def _labels(figures: Figures, limits: Limits) -> Iterator[Reason]:
    if (dice := figures.get("mean_dice")) is not None:
        yield Reason(
            graded(dice, *limits.dice), f"The carried labels overlap the fixed ones with a mean Dice of {dice:.2f}."
        )


def _landmarks(figures: Figures, limits: Limits) -> Iterator[Reason]:
    if (mean := figures.get("landmark_mean_mm")) is not None:
        largest = figures["landmark_largest_mm"]
        # Clicks are good to about a fiftieth of the anatomy, and never to less than a voxel or two.
        allowed = max(0.02 * figures["anatomy_mm"], 2 * figures["voxel_mm"])
        verdict = graded(max(mean, largest / 2) / allowed, 1, 3)
        yield Reason(verdict, f"The landmarks end {mean:.1f} mm apart on average, and {largest:.1f} mm at most.")
