"""Export: what will be written, and where it went."""

from regviewer.ui.context import Context
from regviewer.ui.panels.task import Panel
from regviewer.ui.widgets import ElidedText, Text, icon_button, plain_tip, push_button

_MOST_NAMED = 8


class ExportPanel(Panel):
    title = "Export"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        for name in ("export.report", "export.result"):
            self.header.addWidget(push_button(context.actions[name]))
        self.header.addWidget(icon_button(context.actions["export.extras"]))
        self._contents, self.folder = Text("", "muted", wrap=True), ElidedText()
        self._vanished = Text("", "warning", wrap=True)
        for widget in (self._contents, self.folder, self._vanished):
            self.body.addWidget(widget)
        context.track(self, self._refresh, "scene", "export")

    def _refresh(self) -> None:
        export, labels = self.context.workspace.export, self.context.scene.moving_labels
        contents = "Warped scan, transforms, labels, volumes.csv." if labels else "Warped scan and transforms."
        self._contents.say(contents if self.context.scene.result else "")
        self.folder.say(f"Written to {export.folder}" if export else "")
        self.folder.setToolTip(plain_tip("\n".join((str(export.folder), *export.record.files)) if export else ""))
        vanished = (export.record.quality.vanished_labels or ()) if export else ()
        named = ", ".join(map(str, vanished[:_MOST_NAMED])) + ("…" if len(vanished) > _MOST_NAMED else "")
        self._vanished.say(f"Labels with no voxel on the fixed scan: {named}" if vanished else "")
