"""The limits that containers, schedulers and `ulimit` put on the memory of this process."""

import math
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
# By the type of its file system: a control group's limit, its use, and the start of the names that count its subgroups.
_GROUP_FILES = {
    "cgroup2": ("memory.max", "memory.current", ""),
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def room_in_control_groups() -> float:
    """The bytes left under the tightest limit of this process's control group and those above it; else infinity.

    Docker limits the group itself. SLURM and systemd limit one above it, which other processes may share.
    """
    return min((_room_in(folder, kind) for folder, kind in _groups()), default=math.inf)


def room_in_address_space() -> float:
    """The bytes left under `ulimit -v` and `ulimit -d`, which also count what is reserved but unused; else infinity."""
    room = math.inf
    if sys.platform == "linux":  # Other systems do not enforce them.
        import resource

        import psutil

        for limit, used in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            if (most := resource.getrlimit(limit)[0]) != resource.RLIM_INFINITY:
                room = min(room, most - getattr(psutil.Process().memory_info(), used))
    return room


def _groups() -> Iterator[tuple[Path, str]]:
    """The folder of each group that can be seen from here, and the type of its file system."""
    own = {}
    for line in _text(_PROCESS / "cgroup").splitlines():
        if found := re.fullmatch(r"\d+:(|(?:[^:]*,)?memory(?:,[^:]*)?):(/.*)", line):
            own["cgroup" if found[1] else "cgroup2"] = PurePosixPath(found[2])
    mounts = re.findall(r"^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S* (\S+)$", _text(_PROCESS / "mountinfo"), re.M)
    for root, place, kind, options in mounts:
        if kind in own and (kind == "cgroup2" or "memory" in options.split(",")):
            # A container mounts only its own part of the tree, and may still be told the path from the host's root.
            top, group = _unescaped(root), own[kind]
            inner = group.relative_to(top) if group.is_relative_to(top) and ".." not in group.parts else PurePosixPath()
            yield from ((Path(_unescaped(place), each), kind) for each in (inner, *inner.parents))


def _room_in(folder: Path, kind: str) -> float:
    import psutil

    limit_name, used_name, total = _GROUP_FILES[kind]
    limit = _text(folder / limit_name).strip()
    if not limit.isdecimal():  # Version 2 writes "max" for none, and version 1 a huge number.
        return math.inf
    counts = {name: int(count) for name, count in re.findall(r"^(\w+) (\d+)$", _text(folder / "memory.stat"), re.M)}
    used = _text(folder / used_name).strip()
    if used.isdecimal() and counts:
        # The system drops its cache of files before it kills anything.
        taken = int(used) - counts.get(f"{total}active_file", 0) - counts.get(f"{total}inactive_file", 0)
    else:
        taken = psutil.Process().memory_info().rss
    return min(int(limit), counts.get("hierarchical_memory_limit", math.inf)) - taken


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(encoding="utf-8", errors="surrogateescape")
    return ""
