"""What the tasks besides Register share: their base classes, and the panels, tabs and fields that several have."""
