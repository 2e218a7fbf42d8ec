"""Whether scans name different patients. Only DICOM names any."""

from regviewer.model.channels import SIDES, Member, data_of
from regviewer.model.scene import Scene

DIFFERENT_PATIENTS = "The fixed and the moving scan name different patients."


def patient_warnings(scene: Scene) -> list[str]:
    warnings = [DIFFERENT_PATIENTS] if _differ(scene.fixed, scene.moving) else []
    for side in SIDES:
        labels = scene.fixed_labels if side == "fixed" else scene.moving_labels
        others: dict[str, Member | None] = {f"{side} labels": labels.image if labels else None}
        others |= {f"{side} file of {scene.channel_name(row.number)}": row.member(side) for row in scene.channels}
        warnings += [
            f"The {side} scan and the {what} name different patients."
            for what, other in others.items()
            if _differ(scene.scan(side), other)
        ]
    return warnings


def _differ(*members: Member | None) -> bool:
    sources = (data_of(member).source for member in members if member is not None)
    return len({source.patient for source in sources if source and source.patient}) > 1
