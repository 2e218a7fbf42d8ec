"""The flux through a region's boundary, as a change of its volume (Lorenzi et al. 2013, section 5.3)."""


def flux_percent(flux_ml: float, volume_ml: float) -> float:
    """The change of a sphere of this volume, when a radial field with this flux shifts its surface.

    The shift is flux / (4πr²), and as a share of the radius that is flux / 3V.
    """
    return 100 * (max(1 + flux_ml / (3 * volume_ml), 0.0) ** 3 - 1)
