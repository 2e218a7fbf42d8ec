"""MOVED to engine.io.dicom.series"""

from engine.io.dicom.series import *  # noqa: F403
