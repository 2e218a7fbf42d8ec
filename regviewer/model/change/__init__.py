"""The Change task without its widgets: what it is given, what it draws and the figures that it lists."""
