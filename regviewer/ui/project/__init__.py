"""Keeping the work: saving and opening projects, autosaves, and the menus of recent files and presets."""
