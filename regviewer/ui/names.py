"""How the names in the settings read on screen. One that is missing here is shown as it is spelt."""

_TITLES = {
    "cc": "Local correlation (CC)",
    "mi": "Mutual information (MI)",
    "msq": "Squared difference (MSQ)",
    "syn": "SyN",
    "search": "Search over rotations",
    "centres": "Centres of mass",
    "header": "Header position",
    "radius_vox": "CC radius",
    "bins": "MI bins",
    "step_vox": "Step (voxels)",
    "update_sigma_vox": "Update σ (voxels)",
    "total_sigma_vox": "Total σ (voxels)",
    "kind": "Regulariser",
}
# For the settings that do not describe themselves.
TIPS = {
    "start": "Where the moving scan is put before the first stage",
    "model": "How freely this stage may move the scan",
    "metric": "How the likeness of the two scans is measured",
    "weight": "This term's share of the stage's force; 0 leaves it out",
}


def title_of(name: str) -> str:
    return _TITLES.get(name) or name.replace("_", " ").capitalize()
