"""Temporary: the old path of the plans."""

from typing import TypeAlias

from engine.workflows.batch.settings import Plan
from engine.workflows.change.batch import ChangeEach
from engine.workflows.label.batch import LabelEach
from engine.workflows.register.batch import RegisterEach

__all__ = ["ChangeEach", "LabelEach", "Plan", "RegisterEach", "TaskName"]
TaskName: TypeAlias = str
