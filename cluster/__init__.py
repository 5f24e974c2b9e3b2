"""Turns a cluster profile into a Dask client. Knows nothing of models or cubes."""
