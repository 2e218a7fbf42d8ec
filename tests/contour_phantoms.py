"""Structure sets of shapes whose volumes are known, written with pydicom."""

import numpy as np
from pydicom import Dataset, uid

from tests.dicom_phantoms import header, image, save

_TURN = np.linspace(0, 2 * np.pi, 120, endpoint=False)


def item(**elements):
    dataset = Dataset()
    dataset.update(elements)
    return dataset


def circle(centre, radius, axes=((1, 0, 0), (0, 1, 0))):
    """In LPS, in the plane of two unit vectors."""
    return centre + radius * np.column_stack([np.cos(_TURN), np.sin(_TURN)]) @ np.array(axes)


def cylinder(radius, heights, x=30.3, y=30.2):
    return [circle(np.array([x, y, z]), radius) for z in heights]


def scan(folder, heights=range(0, 60, 2), x=0, frame="1.2.3", series="1.2.2", **elements):
    """An axial series of 64 x 64 pixels of 1 mm. It shows two blobs, which lie `x` mm further left if that is given."""
    row, column = np.indices((64, 64))
    elements |= {"PixelSpacing": [1, 1], "FrameOfReferenceUID": frame, "SeriesInstanceUID": series}
    slices = []
    for z in heights:
        blobs = (30, 30, 28, 14, 500), (40, 22, 36, 5, 900)
        pixels = sum(
            top * np.exp(-((column - i) ** 2 + (row - j) ** 2 + (z - k) ** 2) / r**2) for i, j, k, r, top in blobs
        )
        slices.append(image(pixels, (x, 0, z), **elements))
    save(folder, slices)
    return folder


def contours(folder, regions, frame="1.2.3", series="1.2.2", change=lambda dataset: None):
    """The path of a new structure set in `folder`. `regions` holds each structure's contours, by name."""
    dataset = header(uid.RTStructureSetStorage, Modality="RTSTRUCT", SeriesInstanceUID="1.2.8", SeriesNumber=8)
    del dataset.FrameOfReferenceUID
    study = item(RTReferencedSeriesSequence=[item(SeriesInstanceUID=series)])
    dataset.ReferencedFrameOfReferenceSequence = [item(FrameOfReferenceUID=frame, RTReferencedStudySequence=[study])]
    dataset.StructureSetROISequence = [
        item(ROINumber=n, ROIName=name, ReferencedFrameOfReferenceUID=frame) for n, name in enumerate(regions, 1)
    ]
    dataset.ROIContourSequence = [
        item(
            ReferencedROINumber=n,
            ContourSequence=[
                item(ContourGeometricType="CLOSED_PLANAR", ContourData=each.round(3).ravel().tolist()) for each in own
            ],
        )
        for n, own in enumerate(regions.values(), 1)
    ]
    change(dataset)
    return save(folder, [dataset])[0]


def dose(folder, frame="1.2.3"):
    """The path of a new RTDOSE of whole grays, which rise by one a slice."""
    dataset = header(uid.RTDoseStorage, Modality="RTDOSE", SeriesInstanceUID="1.2.9", SeriesNumber=9)
    dataset.set_pixel_data(np.indices((8, 16, 16), np.uint16)[0], "MONOCHROME2", 16)
    dataset.ImagePositionPatient, dataset.ImageOrientationPatient = [0, 0, 0], [1, 0, 0, 0, 1, 0]
    dataset.PixelSpacing, dataset.GridFrameOffsetVector = [4, 4], list(range(0, 64, 8))
    dataset.FrameOfReferenceUID, dataset.DoseGridScaling, dataset.DoseUnits = frame, 1, "GY"
    return save(folder, [dataset])[0]
