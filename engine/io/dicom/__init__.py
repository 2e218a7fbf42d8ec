"""Reading DICOM: a folder, a zip, a DICOMDIR or any one file of a series. pydicom is imported on first use."""

from engine.io.dicom.reading import read_dicom, source_datasets, thumbnail
from engine.io.dicom.series import Series, SeveralSeries, is_dicom, list_series

__all__ = ["Series", "SeveralSeries", "is_dicom", "list_series", "read_dicom", "source_datasets", "thumbnail"]
