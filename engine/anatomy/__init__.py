"""What is assumed of each region of the body: one profile a region. The general path assumes nothing else."""

from engine.anatomy.head import HEAD
from engine.anatomy.profile import AnatomyProfile

PROFILES: dict[str, AnatomyProfile] = {profile.name: profile for profile in (HEAD,)}

__all__ = ["HEAD", "PROFILES", "AnatomyProfile"]
