"""Image formats other than NIfTI, with nibabel and SimpleITK as the other readers and writers."""

import bz2
import gzip
import itertools
import shutil
from pathlib import Path

import h5py
import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.spatial.transform import Rotation

from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.io import SeveralVolumes, read_image, read_labels, read_structures, read_volume, write_image
from engine.io.images.reading import WRITE_SUFFIXES, files_of, volume_count

VOXELS = np.random.default_rng(0).random((5, 6, 7), dtype=np.float32)
SERIES = np.random.default_rng(1).integers(0, 1000, (5, 6, 7, 4), dtype=np.int16)
OBLIQUE = nib.affines.from_matvec(Rotation.from_rotvec([0.3, -0.5, 0.2]).as_matrix() * (0.9, 1.1, -3), (10, -20, 30))
ORDERS = [np.eye(3)[:, o] * s for o in itertools.permutations(range(3)) for s in itertools.product((-1, 1), repeat=3)]
FLIP = np.diag([-1.0, -1, 1, 1])


def by_another_tool(path):
    """Voxels, and the matrix in RAS."""
    if path.name.endswith((".nii", ".nii.gz", ".mgz", ".mgh")):
        image = nib.load(path)
        return np.asarray(image.dataobj), image.affine
    image = sitk.ReadImage(path)
    matrix = nib.affines.from_matvec(np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing(), image.GetOrigin())
    return sitk.GetArrayFromImage(image).T, FLIP @ matrix


def itk_image(voxels):
    image, matrix = sitk.GetImageFromArray(voxels.T, isVector=False), FLIP @ OBLIQUE
    spacing, directions = np.linalg.norm(matrix[:3, :3], axis=0), np.eye(voxels.ndim)
    directions[:3, :3] = matrix[:3, :3] / spacing
    image.SetSpacing([*spacing, 1][: voxels.ndim])
    image.SetOrigin([*matrix[:3, 3], 0][: voxels.ndim])
    image.SetDirection(directions.ravel().tolist())
    return image


def nrrd(path, *lines, voxels):
    path.write_bytes("\n".join(["NRRD0004", *lines, "", ""]).encode() + voxels)
    return path


def assert_is(image, voxels, matrix=OBLIQUE):
    np.testing.assert_allclose(image.data, voxels, rtol=1e-6)
    np.testing.assert_allclose(image.grid.world_from_ijk, matrix, atol=1e-4)


def test_every_real_file_opens(data):
    for path in sorted((data / "formats").iterdir()):
        assert np.ptp(read_volume(path, volume=0).data) > 0


@pytest.mark.parametrize("name", ["t1_nifti2.nii.gz", "t1_pair.hdr", "t1_pair.img", "t1.mgz", "t1.nrrd", "t1.mha"])
def test_the_copies_of_one_scan_agree_in_world_space(data, name):
    copy, original = read_volume(data / "formats" / name), nib.load(data / "dicom/reference/enhanced-t1.nii.gz")
    assert_is(copy, original.get_fdata(), original.affine)
    assert copy.source.notices == ()


def test_analyze_is_read_from_right_to_left_with_a_notice(data):
    copy, original = (read_volume(data / "formats" / name) for name in ("t1_analyze_LAS.hdr", "t1_nifti2.nii.gz"))
    assert_is(copy, original.data[::-1], nib.load(data / "formats/t1_analyze_LAS.hdr").affine)
    assert "gives no orientation" in copy.source.notices[0] and "which side is left" in copy.source.notices[0]


def test_minc_is_placed_as_nibabel_places_it(data, tmp_path):
    reference = nib.as_closest_canonical(nib.Nifti1Image.from_image(nib.load(data / "formats/small.mnc")))
    (tmp_path / "small.mnc.gz").write_bytes(gzip.compress((data / "formats/small.mnc").read_bytes()))
    for path in (data / "formats/small.mnc", tmp_path / "small.mnc.gz"):
        assert_is(read_volume(path), reference.get_fdata(), reference.affine)


def test_minc_2_with_time_and_a_reversed_axis(tmp_path):
    with h5py.File(tmp_path / "a.mnc", "w") as file:
        for name, step, start in (("time", 1, 0), ("xspace", -2, 10), ("yspace", 3, 20), ("zspace", 4, 30)):
            axis = file.create_dataset(f"minc-2.0/dimensions/{name}", data=0)
            axis.attrs.update(step=float(step), start=float(start), spacing=np.bytes_("regular__"))
        image = file.create_dataset("minc-2.0/image/0/image", data=SERIES.T.astype("f4"))
        image.attrs["dimorder"] = np.bytes_("time,zspace,yspace,xspace")
        file["minc-2.0/image/0/image-min"], file["minc-2.0/image/0/image-max"] = 0.0, 1000.0
    matrix = nib.affines.from_matvec(np.diag([-2, 3, 4]), (10, 20, 30))
    assert_is(read_volume(tmp_path / "a.mnc", volume=2), SERIES[..., 2], matrix)


@pytest.mark.parametrize("suffix", WRITE_SUFFIXES)
@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(
    order=st.sampled_from(ORDERS),
    turn=st.tuples(*[st.floats(-1, 1)] * 3),
    edges=st.tuples(*[st.floats(0.15, 6)] * 3),
    origin=st.tuples(*[st.floats(-500, 500)] * 3),
)
def test_any_orientation_survives_writing(tmp_path_factory, suffix, order, turn, edges, origin):
    grid = Grid(VOXELS.shape, nib.affines.from_matvec(Rotation.from_rotvec(turn).as_matrix() @ order * edges, origin))
    write_image(path := tmp_path_factory.getbasetemp() / f"scan é 脳{suffix}", Volume(VOXELS, grid))
    ours, (voxels, matrix) = read_volume(path), by_another_tool(path)
    assert ours.grid.matches(grid, 0.001) and Grid(voxels.shape, matrix).matches(grid, 0.001)
    assert np.array_equal(voxels, VOXELS) and np.array_equal(ours.data, VOXELS)


@pytest.mark.parametrize("suffix", WRITE_SUFFIXES)
def test_a_slice_stays_where_it_is(tmp_path, suffix):
    for matrix in (OBLIQUE, np.diag([-2.0, -3, 1, 1])):
        write_image(tmp_path / f"a{suffix}", Volume(VOXELS[:, :, 0], Grid((5, 6, 1), matrix, stored_axes=2)))
        assert_is(read_volume(tmp_path / f"a{suffix}"), VOXELS[:, :, :1], matrix)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("suffix", [".nrrd", ".nhdr", ".mha", ".mhd", ".hdr"])
def test_what_itk_writes_is_read(tmp_path, suffix, compressed):
    for dtype in ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"):
        voxels = (100 * VOXELS).astype(dtype)
        sitk.WriteImage(itk_image(voxels), tmp_path / f"a b{suffix}", compressed)
        assert_is(scan := read_volume(tmp_path / f"a b{suffix}"), voxels)
    assert scan.source.notices == () and sorted(files_of(scan)) == sorted(tmp_path.resolve().iterdir())


@pytest.mark.parametrize("suffix", [".nrrd", ".mha"])
def test_compressed_voxels_of_many_pieces_are_read(tmp_path, suffix):
    voxels = np.random.default_rng(2).integers(0, 2**20, (100, 100, 200), dtype=np.int32)
    voxels[:, :, 100:] = 0
    sitk.WriteImage(itk_image(voxels), tmp_path / f"a{suffix}", True, 1)
    assert np.array_equal(read_volume(tmp_path / f"a{suffix}").data, voxels)


@pytest.mark.parametrize("suffix", [".nii", ".hdr", ".mgz", ".nrrd", ".mha"])
def test_one_volume_or_the_mean_must_be_chosen(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    if suffix in (".nrrd", ".mha"):
        sitk.WriteImage(itk_image(SERIES), path)
    else:
        nib.save(nib.Nifti1Image(SERIES, OBLIQUE), path)
    with pytest.raises(SeveralVolumes, match="4 volumes") as raised:
        read_volume(path)
    assert raised.value.count == volume_count(path) == 4
    assert_is(third := read_volume(path, volume=2), SERIES[..., 2])
    assert_is(mean := read_volume(path, volume="mean"), SERIES.mean(axis=3))
    assert (third.source.volume, mean.source.volume) == (2, "mean")
    for missing in (4, -1):
        with pytest.raises(InputError, match=f"no volume {missing}"):
            read_volume(path, volume=missing)


@pytest.mark.parametrize(
    ("space", "signs"),
    [("right-anterior-superior", (1, 1, 1)), ("LAS", (-1, 1, 1)), ("left-posterior-superior", (-1, -1, 1))],
)
def test_a_nrrd_s_space_units_byte_order_and_leading_list_are_followed(tmp_path, space, signs):
    path = nrrd(
        tmp_path / "a.nrrd",
        *("type: short", "dimension: 4", f"space: {space}", "sizes: 4 5 6 7", "kinds: list domain domain domain"),
        *("space directions: none (0, 2, 0) (1,0,0) (0,0,3)", "space origin: (4,5,6)", 'space units: "cm" "cm" "cm"'),
        *("endian: big", "encoding: raw"),
        voxels=np.moveaxis(SERIES, 3, 0).astype(">i2").tobytes("F"),
    )
    matrix = np.diag([*np.multiply(signs, 10), 1]) @ [[0, 1, 0, 4], [2, 0, 0, 5], [0, 0, 3, 6], [0, 0, 0, 1]]
    assert_is(read_volume(path, volume=1), SERIES[..., 1], matrix)


def segmentation(path, layers, *notes):
    return nrrd(
        path,
        *("type: uchar", "dimension: 4", "space: LPS", f"sizes: {len(layers)} 5 6 7", "encoding: gzip"),
        *("kinds: list domain domain domain", "space directions: none (1,0,0) (0,1,0) (0,0,1)", *notes),
        voxels=gzip.compress(np.array(layers, "u1").tobytes("F")),
    )


@pytest.mark.parametrize("has_layer_fields", [False, True])
def test_a_lesion_in_a_slicer_segmentation_is_not_lost_inside_its_organ(tmp_path, has_layer_fields):
    lesion, organ = np.zeros((2, 5, 6, 7), int)
    lesion[2, 2, 2], organ[1:4, 1:4, 1:4] = 1, 1
    notes = ["Segment0_Name:=Läsion: links", "Segment0_Color:=1 0 0.2", "Segment1_Name:=Liver"]
    if has_layer_fields:
        notes += ["Segment0_Layer:=0", "Segment0_LabelValue:=1", "Segment1_Layer:=1", "Segment1_LabelValue:=1"]
    labels = read_image(segmentation(tmp_path / "a.seg.nrrd", [lesion, organ], *notes))
    assert_is(labels, 2 * organ - lesion, FLIP)
    assert (labels.names, labels.colours) == ({1: "Läsion: links", 2: "Liver"}, {1: (255, 0, 51)})
    assert "overlap" in labels.source.notices[-1] and labels.source.notices[-1].endswith(": Liver.")
    whole = read_structures(tmp_path / "a.seg.nrrd")
    assert [(each.name, each.colour) for each in whole] == [("Läsion: links", (255, 0, 51)), ("Liver", None)]
    assert np.array_equal([whole.mask(each) for each in whole], [lesion, organ])
    assert not any("overlap" in notice for notice in whole.source.notices)


def test_a_written_segmentation_holds_its_names_and_colours(tmp_path):
    values, grid = np.where(VOXELS > 0.5, 2035, 0), Grid(VOXELS.shape, OBLIQUE)
    labels = LabelMap(values, grid, names={2035: "Insula é\\n"}, colours={2035: (255, 0, 51)})
    write_image(tmp_path / "a.seg.nrrd", labels)
    other = sitk.ReadImage(tmp_path / "a.seg.nrrd")
    fields = [other.GetMetaData(f"Segment0_{field}") for field in ("LabelValue", "Name", "Color")]
    assert fields == ["2035", "Insula é\\n", "1 0 0.2"]
    alone = read_labels(shutil.copy(tmp_path / "a.seg.nrrd", tmp_path / "b.nrrd"))
    assert (alone.names, alone.colours) == (labels.names, labels.colours)
    with pytest.raises(InputError, match="holds labels"):
        write_image(tmp_path / "c.seg.nrrd", Volume(VOXELS, grid))


@pytest.mark.parametrize(
    ("table", "text"),
    [
        ("a_dseg.tsv", "index\tname\tcolor\n17\tHippocampus\t#dcd814\n"),
        ("dseg.tsv", "index\tname\tcolor\n17\tHippocampus\t#dcd814\n"),
        ("a_dseg.label", '17 220 216 20 1 1 1 "Hippocampus"\n'),
        ("a_dseg.ctbl", "17 Hippocampus 220 216 20 255\n"),
        ("a_dseg.txt", "17 Hippocampus 220 216 20 0\n"),
    ],
)
def test_a_table_beside_labels_gives_names_and_colours(tmp_path, table, text):
    nib.save(nib.Nifti1Image(np.uint8(17) * (VOXELS > 0.5), OBLIQUE), tmp_path / "a_dseg.mgz")
    (tmp_path / "a_dseg.csv").write_text("Some notes that are no table")
    (tmp_path / table).write_text(text)
    labels = read_labels(tmp_path / "a_dseg.mgz")
    assert (labels.names, labels.colours, labels.source.notices) == ({17: "Hippocampus"}, {17: (220, 216, 20)}, ())


def test_a_copy_in_another_format_leaves_the_table_that_both_share_alone(tmp_path):
    nib.save(nib.Nifti1Image(np.uint8(17) * (VOXELS > 0.5), OBLIQUE), tmp_path / "a.nii")
    (tmp_path / "a.tsv").write_text(text := "index\tname\tabbreviation\n17\tHippocampus\tHip\n")
    write_image(tmp_path / "a.mha", read_labels(tmp_path / "a.nii"))
    assert (tmp_path / "a.tsv").read_text() == text and read_labels(tmp_path / "a.mha").names == {17: "Hippocampus"}


@pytest.mark.parametrize(
    ("encoding", "content"),
    [
        ("bzip2", bz2.compress(VOXELS.tobytes("F"))),
        ("text", " ".join(map(str, VOXELS.ravel("F"))).encode()),
        ("gzip", gzip.compress(VOXELS.tobytes("F")[:99]) + gzip.compress(VOXELS.tobytes("F")[99:])),
        ("gzip\nline skip: 1\nbyte skip: 3", b"title\n" + gzip.compress(b"abc" + VOXELS.tobytes("F"))),
        ("raw\nbyte skip: -1", b"abc" + VOXELS.tobytes("F")),
    ],
    ids=["bzip2", "text", "members", "skips", "from the end"],
)
def test_every_encoding_of_a_nrrd_is_read(tmp_path, encoding, content):
    lines = ("type: float", "dimension: 3", "sizes: 5 6 7", "endian: little", f"encoding: {encoding}")
    assert_is(read_volume(nrrd(tmp_path / "a.nrrd", *lines, voxels=content)), VOXELS, FLIP)


def test_either_half_of_a_pair_has_a_hash_that_covers_both(tmp_path):
    nib.save(nib.Nifti1Pair(VOXELS, OBLIQUE), tmp_path / "a.hdr")
    before = {read_volume(tmp_path / name).source.sha256 for name in ("a.hdr", "a.img")}
    (tmp_path / "a.img").write_bytes((2 * VOXELS).tobytes("F"))
    assert len(before) == 1 and read_volume(tmp_path / "a.hdr").source.sha256 not in before
    (tmp_path / "a.img").unlink()
    with pytest.raises(InputError, match=r"a\.img, is not beside it"):
        read_volume(tmp_path / "a.hdr")


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("pages", [1, 7])
def test_a_tiff_is_placed_as_itk_places_it(tmp_path, dtype, pages):
    voxels = (200 * VOXELS[:, :, :pages]).astype(dtype)
    first, *rest = (Image.fromarray(np.ascontiguousarray(page)) for page in voxels.T)
    first.save(tmp_path / "a.tif", save_all=True, append_images=rest, dpi=(50.8, 127), compression="tiff_lzw")
    scan = read_volume(tmp_path / "a.tif")
    assert_is(scan, voxels, np.diag([-0.5, -0.2, 1, 1]))
    np.testing.assert_allclose(sitk.ReadImage(tmp_path / "a.tif").GetSpacing()[:2], (0.5, 0.2), rtol=1e-5)
    assert "gives no orientation" in scan.source.notices[0]


def test_dicom_is_read_wherever_a_scan_is(tmp_path):
    voxels = SERIES[:, :, :1, 0]
    sitk.WriteImage(sitk.GetImageFromArray(voxels.T), tmp_path / "slice.dcm")
    for name in ("IM0001", "IM0001.img"):
        scan = read_image(Path(shutil.copy(tmp_path / "slice.dcm", tmp_path / name)))
        assert isinstance(scan, Volume) and scan.source.series and scan.data.sum() == voxels.sum()
        (tmp_path / name).unlink()
