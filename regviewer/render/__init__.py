"""VTK pipelines. They show what `regviewer.model` has drawn, and know nothing of Qt."""
