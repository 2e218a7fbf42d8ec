"""The public Python API, which joins the engine's workflows to the shipped presets and scans. It imports no Qt."""
