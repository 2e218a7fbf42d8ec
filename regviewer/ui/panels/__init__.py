"""The side panel, one file a step. To add a step or a whole task, list it here."""

from regviewer.ui.panels.export import ExportPanel
from regviewer.ui.panels.inspect import InspectPanel
from regviewer.ui.panels.load import LoadPanel
from regviewer.ui.panels.register import RegisterPanel
from regviewer.ui.panels.task import Task

TASKS = (Task("Register", (LoadPanel, RegisterPanel, InspectPanel, ExportPanel)),)
