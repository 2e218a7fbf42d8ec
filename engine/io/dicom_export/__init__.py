"""Results as DICOM objects in the study of a fixed scan that was read from DICOM."""

from engine.io.dicom_export.registration import write_spatial_registration
from engine.io.dicom_export.segmentation import write_segmentation
from engine.io.dicom_export.series import write_series

__all__ = ["write_segmentation", "write_series", "write_spatial_registration"]
