"""Template."""

from regviewer.ui.studies.template.study import TemplateStudy


class TemplateTask(TemplateStudy):
    manual_page = "template-window"
