"""One published number and ours."""

from dataclasses import dataclass
from typing import SupportsFloat


@dataclass(frozen=True)
class Comparison:
    """With no `tolerance`, the published number is a bound that ours must stay below."""

    source: str
    quantity: str
    unit: str
    published: float
    ours: SupportsFloat
    tolerance: float | None
    assumption: str = ""

    @property
    def difference(self) -> float:
        return float(self.ours) - self.published

    @property
    def holds(self) -> bool:
        if self.tolerance is None:
            return self.difference < 0
        return abs(self.difference) <= self.tolerance
