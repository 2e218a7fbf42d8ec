"""Many tasks, on this machine or on a Dask cluster.

A task may run twice, as when its worker dies, so it must be idempotent. It hands images on through the output folder,
and returns something small. Outcomes come in the order of the tasks, so sums over them have the same bits anywhere.
"""

from engine.studies.running.fingerprints import fingerprint
from engine.studies.running.local import LocalRunner
from engine.studies.running.opening import Tls, open_runner
from engine.studies.running.tasks import Outcome, Runner, Task, current_steps

__all__ = ["LocalRunner", "Outcome", "Runner", "Task", "Tls", "current_steps", "fingerprint", "open_runner"]
