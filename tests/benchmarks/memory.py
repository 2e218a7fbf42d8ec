"""The memory that is predicted for a run, beside what it takes.

python -m tests.benchmarks.memory
"""

import sys
import tempfile
from pathlib import Path

from engine.registration.guidance import Guidance
from engine.registration.memory import predicted_bytes
from regviewer.cli.overrides import chosen_settings
from tests.benchmarks.running import PAIRS, files, last_json_line, print_head, print_row

# In a process of its own: the peak, less what was held once the scans were read.
_RUN = """
import json, re, sys
import regviewer as rv
from regviewer.cli.overrides import chosen_settings
def held(name): return 1024 * int(re.search(name + r":\\s+(\\d+)", open("/proc/self/status").read())[1])
fixed, moving = map(rv.read_volume, sys.argv[1:3])
register, save = rv.register, rv.save_result
before = held("VmRSS")
settings = chosen_settings("fast", None, method=sys.argv[4], metric=sys.argv[5])
save(sys.argv[3], register(fixed, moving, settings), fixed, moving)
print(json.dumps([held("VmHWM") - before, fixed.grid.size, moving.grid.size]))
"""
RUNS = [("affine", "mi"), ("syn", "cc"), ("syn", "mind"), ("geodesic-syn", "cc"), ("lcc-demons", "lcc")]


def main():
    print_head("Method", "Metric", "Predicted MB", "Taken MB")
    short = False
    with tempfile.TemporaryDirectory() as scratch:
        for method, metric in RUNS:
            for group in ("heads", "brains"):  # The first compiles the kernels.
                scans = files(group, PAIRS[group][0], "t1")
                taken, *voxels = last_json_line(sys.executable, "-c", _RUN, *scans, Path(scratch), method, metric)
            predicted = predicted_bytes(
                *voxels, chosen_settings("fast", None, method=method, metric=metric), Guidance()
            )
            print_row(f"`{method}`", f"`{metric}`", f"{predicted / 1e6:.0f}", f"{taken / 1e6:.0f}")
            short |= predicted < taken
    return int(short)


if __name__ == "__main__":
    sys.exit(main())
