"""Temporary: the old path of `columns`."""

from engine.workflows.batch.columns import *  # noqa: F403
from engine.workflows.batch.settings import plan_class

HEADLINES = {task: plan_class(task).headlines for task in ("register", "label", "change")}
