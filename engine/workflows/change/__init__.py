"""Change of volume between visits (Lorenzi et al. 2013)."""
