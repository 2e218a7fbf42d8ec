"""Whether a template can be trusted."""

from collections.abc import Iterator, Mapping, Sequence

from engine.quality.rules import graded
from engine.quality.verdict import Assessment, Reason, worst_first
from engine.wording import some_of
from engine.workflows.template.result import Member, Round

_FAILED_SHARE = 0.1
_UNBIASED_VOX, _BIASED_VOX, _SETTLED_VOX = 0.25, 1.0, 0.5
# Scans that came aligned gain nothing, and may lose this much by chance.
_NO_LOSS = 0.97
_FEW_SUBJECTS = 10


def judge(
    rounds: Sequence[Round], members: Sequence[Member], measured: Mapping[str, float], stripped: Sequence[str]
) -> Assessment:
    """The verdict on a template, from its rounds and its subjects' registrations.

    `measured` has `voxel_mm`, `bias_mm` and, in the log domain, `velocity_bias_mm`. `stripped` names the subjects whose
    scans seem skull-stripped.
    """
    last, linear = rounds[-1], [each for each in rounds if each.kind != "warp"][-1]
    figures = {**measured, "bias_vox": measured["bias_mm"] / measured["voxel_mm"], "subjects": len(members)}
    figures |= {"harmonic_energy": last.harmonic_energy, "last_shift_mm": last.shift_mm}
    for prefix, each in (("", last), ("linear_", linear)):
        figures |= {f"{prefix}sharpness": each.sharpness, f"{prefix}sd": each.sd}
        figures |= {} if each.overlap is None else {f"{prefix}overlap": each.overlap}
    before = linear if last.kind == "warp" else rounds[0]
    reasons = *_of_members(members, stripped), *_of_gains(before, last), *_of_shape(last, figures)
    return Assessment(worst_first(reasons), (), figures)


def _of_members(members: Sequence[Member], stripped: Sequence[str]) -> Iterator[Reason]:
    failed, doubtful = ([each for each in members if each.verdict == verdict] for verdict in ("failed", "check"))
    if failed:
        names = some_of(each.name for each in failed)
        text = f"The registration failed for {names}, and every subject is part of the average."
        verdict = graded(len(failed) / len(members), 0, _FAILED_SHARE)
        yield Reason(verdict, f"{text} {_first_cause(failed[0])} Mend the cause, or build it again without them.")
    if doubtful:
        names = some_of(each.name for each in doubtful)
        yield Reason("check", f"The registration needs a look for {names}. {_first_cause(doubtful[0])}")
    if not failed and not doubtful:
        yield Reason("good", f"All {len(members)} subjects are well registered to the template.")
    if 0 < len(stripped) < len(members):
        text = f"{len(stripped)} of the {len(members)} scans seem skull-stripped ({some_of(stripped)})"
        yield Reason("check", f"{text} and the others do not, so the average shows a faint skull.")
    if len(members) < _FEW_SUBJECTS:
        yield Reason("good", f"With only {len(members)} subjects, the template keeps some of each one's own traits.")


def _first_cause(member: Member) -> str:
    return f"{member.name}: {member.reasons[0]}" if member.reasons else ""


def _of_gains(before: Round, last: Round) -> Iterator[Reason]:
    name = "the plain average" if before.kind == "plain" else "the linear average"
    if before.sharpness > 0:
        ratio = last.sharpness / before.sharpness
        text = f"It is {abs(ratio - 1):.0%} {'sharper' if ratio >= 1 else 'less sharp'} than {name}."
        # Blur can raise the median slope of smooth scans, by spreading their few edges.
        yield Reason("good" if last.sd < before.sd else graded(ratio, _NO_LOSS, 0.75), text)
    if before.overlap is not None and last.overlap is not None:
        text = f"The subjects' labels overlap by {last.overlap:.2f}, against {before.overlap:.2f} in {name}."
        yield Reason(graded(last.overlap / before.overlap, _NO_LOSS, 0.75) if before.overlap else "check", text)


def _of_shape(last: Round, figures: Mapping[str, float]) -> Iterator[Reason]:
    voxel_mm = figures["voxel_mm"]
    if last.kind == "warp":
        what, bias_mm = "displacement", figures["bias_mm"]
        if "velocity_bias_mm" in figures:
            what, bias_mm = "velocity", figures["velocity_bias_mm"]
        verdict = graded(bias_mm / voxel_mm, _UNBIASED_VOX, _BIASED_VOX)
        meaning = "The template has their mean shape" if verdict == "good" else "The template is not their mean shape"
        yield Reason(verdict, f"{meaning}: the subjects' mean {what} averages {bias_mm / voxel_mm:.2f} voxel.")
    else:
        yield Reason("good", "There are no warps, so local differences of shape blur the average.")
    if last.shift_mm > _SETTLED_VOX * voxel_mm:
        yield Reason("check", f"The last round still moved the shape by {last.shift_mm:.1f} mm. Add rounds.")
    else:
        yield Reason("good", f"The shape has settled: the last round moved it by {last.shift_mm:.2f} mm.")
