"""The filters of file dialogs."""

from collections.abc import Iterable

from engine.io.images.reading import READ_SUFFIXES, WRITE_SUFFIXES


def _patterns(suffixes: Iterable[str]) -> str:
    return " ".join(f"*{suffix}" for suffix in suffixes)


# DICOM files often have no extension, so the first filter hides nothing.
IMAGES = f"Images, zips and any file of a DICOM series (*);;Image files ({_patterns(READ_SUFFIXES)})"
WRITTEN_IMAGES = f"Images ({_patterns(WRITE_SUFFIXES)})"
POINTS = "Points (*.csv *.fcsv *.json);;All files (*)"
TRANSFORMS = "Transforms (*.mat *.txt *.tfm *.h5 *.nii *.nii.gz);;All files (*)"
LABEL_TABLES = "Label tables (*.txt *.label *.ctbl *.tsv *.csv *.lut);;All files (*)"
