"""Register's column, one file a step. To add a step, list it here. Other tasks are in `regviewer.ui.studies`."""

from regviewer.ui.panels.export import ExportPanel
from regviewer.ui.panels.inspect import InspectPanel
from regviewer.ui.panels.load import LoadPanel
from regviewer.ui.panels.register import RegisterPanel
from regviewer.ui.panels.task import Panel

PANELS: tuple[type[Panel], ...] = (LoadPanel, RegisterPanel, InspectPanel, ExportPanel)
