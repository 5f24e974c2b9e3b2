"""What stands behind a Location: local folders, fsspec file systems and their faults."""
