"""What benchmarks share: the real scans, the peers, the independent scorer, and timing a whole command."""

import compileall
import json
import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DATA, TOOLS = ROOT.parent / "shared" / "data", ROOT.parent / "shared" / "tools"
PAIRS = {
    "brains": [("1000", "1001"), ("1002", "1128"), ("1006", "1007"), ("1008", "1009"), ("1010", "1011")],
    "heads": [("ixi012", "ixi013"), ("ixi014", "ixi015"), ("ixi033", "ixi034")],
}


def files(group, pair, kind):
    return [DATA / group / f"{name}_{kind}.nii.gz" for name in pair]


def last_json_line(*command):
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()[-1])


def peer_python(name="peers", *packages):
    """The peers get an environment of their own: their licences and their pins are not ours."""
    folder = ROOT / "build" / name
    if not (folder / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        packages = packages or ("picsl_greedy==1.4.0.3", "SimpleITK", "numpy")
        subprocess.run([folder / "bin/pip", "install", "-q", *packages], check=True)
        (folder / "ready").touch()
    return folder / "bin/python"


def run_peer(name, fixed, moving, folder):
    return last_json_line(peer_python(), TOOLS / "peers.py", name, fixed, moving, folder)


def run_ours(fixed, moving, folder, *options):
    return run_command("register", fixed, moving, "-o", folder, *options)


@cache
def compile_sources():
    """As an installed wheel has them."""
    for package in ("engine", "regviewer"):
        compileall.compile_dir(ROOT / package, quiet=1)


def run_command(*arguments, tree=ROOT):
    """Wall time and peak memory of the whole command, on the peers' two threads."""
    compile_sources()
    command = [sys.executable, "-m", "regviewer", *arguments, "--threads", "2"]
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=tree)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return {"seconds": time.perf_counter() - started, "peak_mb": usage.ru_maxrss / 1024}


def score(folder, group, pair):
    return last_json_line(sys.executable, TOOLS / "score.py", folder, *files(group, pair, "labels"))


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_head(*titles):
    print_row(*titles)
    print("|---" * len(titles) + "|")
