"""The expert settings. Controls are made from the settings model, so a new field or choice appears by itself."""
