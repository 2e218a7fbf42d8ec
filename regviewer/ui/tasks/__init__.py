"""The window's tasks, one package each. They never import each other.

The window shows each workflow of `engine.workflows.registry` that is `in_window`. It finds the `base.Task` by the
workflow's name, as `label.LabelTask` for "label", and imports it only when the user first chooses it.
"""
