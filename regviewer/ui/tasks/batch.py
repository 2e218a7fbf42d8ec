"""Batch."""

from regviewer.ui.studies.batch.study import BatchStudy


class BatchTask(BatchStudy):
    manual_page = "batch"
