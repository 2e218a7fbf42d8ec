"""Results as folders of files: the one `ResultFolder`, run records and exports."""
