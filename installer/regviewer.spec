# PyInstaller's recipe, for every system. `build.py` runs it, in an environment that holds the wheel.
import re
import sys
from pathlib import Path

import dcm2niix
from PyInstaller.utils.hooks import collect_data_files, collect_submodules, copy_metadata

sys.path.insert(0, SPECPATH)
from icons import write_icon
from licences import write_licences

import regviewer
from regviewer.api.resources import resource

analysis = Analysis(
    [str(Path(SPECPATH, "frozen_entry.py"))],
    binaries=[(dcm2niix.bin, "dcm2niix")],
    datas=[
        *collect_data_files("regviewer"),
        *collect_data_files("highdicom"),
        *collect_data_files("superqt"),
        *copy_metadata("regviewer", recursive=True),
    ],
    # All of these are imported by name.
    hiddenimports=[
        *collect_submodules("engine"),
        *collect_submodules("regviewer"),
        *collect_submodules("pydicom.pixels"),
        *collect_submodules("highdicom"),
        "matplotlib.backends.backend_agg",
        "jpeg_ls",
    ],
    # readline is under the GPL.
    excludes=["readline", "tkinter", "dask", "distributed", "pip", "PyInstaller", "numba.tests", "vtk", "vtkmodules.all"],
    hooksconfig={"matplotlib": {"backends": ["Agg"]}},
    # numba keeps a kernel only if it can find its source, and --help reads the declarations from theirs.
    module_collection_mode=dict.fromkeys(
        ("engine.kernels", "regviewer.model.colours", "engine.metrics", "engine.registration"), "pyz+py"
    ),
)

# Of Linux's own libraries only Python's are taken along. The others must match the system's graphics driver and X server.
FOR_PYTHON = ("libpython", "libssl", "libcrypto", "libffi", "libsqlite3", "libbz2", "liblzma")
UNUSED = re.compile(r"gtk3|eglfs|wayland|wlshell|vnc|linuxfb|tuio|evdev|qt6?network|plugins/(tls|network)|omppool|tbbpool", re.I)


def is_wanted(name, source, _):
    is_systems = source.startswith(("/lib/", "/lib64/", "/usr/lib/", "/usr/lib64/")) and "python" not in source
    return not UNUSED.search(name) and (not is_systems or name.startswith(FOR_PYTHON))


if sys.platform == "linux":
    analysis.binaries = [each for each in analysis.binaries if is_wanted(*each)]
    analysis.datas = [each for each in analysis.datas if each[2] != "SYMLINK" or is_wanted(*each)]

licences = write_licences(Path(workpath, "THIRD-PARTY-LICENCES.txt"), [Path(each[1]) for each in analysis.binaries])
analysis.datas.append((licences.name, str(licences), "DATA"))
icon = write_icon(resource("icons", "regviewer.svg"), Path(workpath))

code = PYZ(analysis.pure)
# On Windows a program has a console or never does, so there are two.
consoles = {"regviewer": sys.platform != "darwin"} | ({"regviewer-window": False} if sys.platform == "win32" else {})
programs = [
    EXE(code, analysis.scripts, [], exclude_binaries=True, name=name, console=console, icon=icon, upx=False)
    for name, console in consoles.items()
]
folder = COLLECT(*programs, analysis.binaries, analysis.datas, name="regviewer", upx=False)
if sys.platform == "darwin":
    BUNDLE(
        folder,
        name="RegViewer.app",
        icon=icon,
        version=regviewer.__version__,
        info_plist={"NSHighResolutionCapable": True},
    )
