from engine.image import Volume
from engine.preprocess.foreground import is_cut_out
from engine.preprocess.intensity import normalised


def is_stripped(scan: Volume) -> bool:
    image = normalised(scan)
    return is_cut_out(image) and float((image.data > 0.06).sum()) * scan.grid.voxel_ml < 2000
