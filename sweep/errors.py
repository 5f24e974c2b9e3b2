"""What can go wrong once input has been accepted. The command line exits with 1 on these."""


class RunError(RuntimeError):
    """A run could not finish. What it had done is kept, and the message says how to go on."""


class StoreError(RunError):
    """The store could not be read or written."""


class DamageError(RunError):
    """Part of a cube is missing or fails its checksum."""
