"""The guidance of a run, kept in its result folder so that the run can be repeated."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from engine.image import LabelMap
from engine.io import read_mask, write_image
from engine.io.landmarks import read_landmarks, write_landmarks
from engine.io.transforms.itk_affine import read_affine, write_affine
from engine.registration.guidance import MASKS, Guidance

START, LANDMARKS = "used_start.mat", "used_landmarks.csv"
_MASK_FILES = {name: f"used_{name}.nii.gz" for name in MASKS}
GUIDANCE_FILES = (START, LANDMARKS, *_MASK_FILES.values())


def write_guidance(folder: Path, guidance: Guidance) -> None:
    if guidance.start is not None:
        write_affine(folder / START, guidance.start)
    if guidance.landmarks is not None:
        write_landmarks(folder / LANDMARKS, guidance.landmarks)
    for name, file in _MASK_FILES.items():
        if (mask := getattr(guidance, name)) is not None and mask.data.any():
            write_image(folder / file, LabelMap(np.asarray(mask.data != 0), mask.grid))


def read_guidance(folder: Path, files: Collection[str]) -> Guidance:
    """`files` are those that the folder's record lists."""
    masks: dict[str, Any] = {name: read_mask(folder / file) for name, file in _MASK_FILES.items() if file in files}
    return Guidance(
        start=read_affine(folder / START)[0] if START in files else None,
        landmarks=read_landmarks(folder / LANDMARKS) if LANDMARKS in files else None,
        **masks,
    )
