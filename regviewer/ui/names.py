"""How the names in the settings read on screen. One that is missing here is shown as it is spelt."""

_TITLES = {
    "search": "Search over rotations",
    "centres": "Centres of mass",
    "header": "Header position",
    "radius_vox": "Radius (voxels)",
    "bins": "Bins",
    "sigma_vox": "Reach σ (voxels)",
    "bspline": "B-spline",
    "update_knots_vox": "Update knots (voxels)",
    "total_knots_vox": "Total knots (voxels)",
    "along": "Warp along",
    "any": "Any direction",
    "correct_bias": "Correct bias (N4)",
    "step_vox": "Step (voxels)",
    "most_megavoxels": "Most voxels (millions)",
    "update_sigma_vox": "Update σ (voxels)",
    "total_sigma_vox": "Total σ (voxels)",
    "least_volume": "Fold guard",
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
