"""The stored cube: its Zarr arrays, and the records of what it is and how much of it is done."""
