"""Two deformable stages on real scans: their Dice by the independent scorer, and whether ANTsPy reads them alike.

python -m tests.benchmarks.chains
"""

import json
import tempfile
from pathlib import Path

import regviewer as rv
from engine.registration.settings import Level, Stage
from tests.benchmarks.running import PAIRS, files, last_json_line, peer_python, print_head, print_row, run_ours, score

# In the peers' environment: our warped scan beside ANTs' own, and how far its inverse leaves points from their start.
_WITH_ANTS = """
import json, sys
import ants, numpy, pandas
fixed, moving, folder = ants.image_read(sys.argv[1]), ants.image_read(sys.argv[2]), sys.argv[3]
forward = [f"{folder}/1Warp.nii.gz", f"{folder}/0GenericAffine.mat"]
inverse = [f"{folder}/0GenericAffine.mat", f"{folder}/1InverseWarp.nii.gz"]
theirs, ours = ants.apply_transforms(fixed, moving, forward).numpy(), ants.image_read(f"{folder}/Warped.nii.gz").numpy()
inside = fixed.numpy() > fixed.numpy().mean()
indices = numpy.argwhere(inside)[::1000].tolist()
points = pandas.DataFrame([ants.transform_index_to_physical_point(fixed, at) for at in indices], columns=list("xyz"))
there = ants.apply_transforms_to_points(3, points, forward)
back = ants.apply_transforms_to_points(3, there, inverse, whichtoinvert=[True, False])
missed = numpy.linalg.norm(back - points, axis=1).mean()
print(json.dumps([float(numpy.abs(theirs - ours)[inside].mean() / ours[inside].mean()), float(missed)]))
"""


def chains():
    *linear, syn = rv.preset("default").stages
    coarse = Stage.of("bspline").model_copy(update={"schedule": (Level(shrink=4, smoothing=2, iterations=20),)})
    fine = Stage.of("lcc-demons").model_copy(update={"schedule": (Level(shrink=1, iterations=5),)})
    return {"syn": (*linear, syn), "bspline, syn": (*linear, coarse, syn), "syn, lcc-demons": (*linear, syn, fine)}


def main():
    ants = peer_python("ants", "antspyx==0.6.3")
    print_head("Pair", "Warps", "Verdict", "Dice", "Folded, %", "Against ANTsPy's image, %", "Its inverse error, mm")
    for group, pairs in PAIRS.items():
        scans = files(group, pairs[0], "t1")
        for name, stages in chains().items():
            with tempfile.TemporaryDirectory() as scratch:
                rv.write_settings(settings := Path(scratch, "settings.json"), rv.Settings(stages=stages))
                run_ours(*scans, folder := Path(scratch, "out"), "--settings", settings)
                verdict = json.loads((folder / "run.json").read_text())["quality"]["verdict"]
                scores = score(folder, group, pairs[0])
                differs, missed_mm = last_json_line(ants, "-c", _WITH_ANTS, *scans, folder)
            figures = (f"{each:.3f}" for each in (scores["dice"], scores["folded_percent"], 100 * differs, missed_mm))
            print_row("←".join(pairs[0]), name, verdict, *figures)


if __name__ == "__main__":
    main()
