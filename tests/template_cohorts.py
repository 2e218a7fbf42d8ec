"""Cohorts whose mean shape is known: copies of one anatomy, under displacements that sum to nothing."""

import numpy as np

from tests.truth import waves


def displacement(points, number, size, wavelength, flat=False):
    """From the anatomy to copy `number`. Each even copy and the next are opposites."""
    shifted = points + number // 2 * wavelength * np.array([0.3, 0.45, 0.2 * (not flat)])
    return (-1) ** number * (waves(shifted, size, wavelength, flat) - shifted)


def undone(points, number, size, wavelength, flat=False):
    """The points of the anatomy that these points of a copy show."""
    found = points
    for _ in range(12):
        found = points - displacement(found, number, size, wavelength, flat)
    return found
