"""What to compute: study files, their axes, and the checks made before any work starts."""
