"""Temporary: the old path of what a plan now offers."""

from engine.workflows.batch.settings import batch_columns
from engine.workflows.register.batch import RegisterEach

__all__ = ["batch_columns", "fixed_files"]
fixed_files = RegisterEach.fixed_files
