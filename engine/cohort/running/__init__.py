"""Many tasks, on this machine or on a Dask cluster.

A task may run twice, as when its worker dies, so it must be idempotent. It hands images on through the output folder,
and returns something small. Outcomes come in the order of the tasks, so sums over them have the same bits anywhere.
"""

from engine.cohort.running.fingerprints import fingerprint
from engine.cohort.running.runners import LocalRunner, Tls, open_runner
from engine.cohort.running.tasks import Outcome, Runner, Task, current_steps

__all__ = ["LocalRunner", "Outcome", "Runner", "Task", "Tls", "current_steps", "fingerprint", "open_runner"]
