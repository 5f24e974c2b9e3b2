"""Finding, reading and following the code of a user's own model."""
