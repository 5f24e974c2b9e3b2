"""ITU-R S.1857: off-axis e.i.r.p. density and interference from terminals with pointing errors."""

__all__: list[str] = []
