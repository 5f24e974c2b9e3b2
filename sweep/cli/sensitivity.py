from typing import Annotated

from .arguments import At, Store, Var, assignments, option
from .output import Format, FormatOption, print_dataset, say


def command(
    store: Store,
    var: Var,
    at: At = None,
    weights: Annotated[
        str, option("How an axis's values weigh: equal (the default) or spacing.", "RULE")
    ] = "equal",
    format: FormatOption = Format.table,
) -> None:
    """Rank the parameters by their first-order and total Sobol indices."""
    from ..analysis.sensitivity import sensitivity as answer

    found = answer(store, var, at=assignments(at or ()), weights=weights)
    say(found.attrs["method"])
    print_dataset(found, format)
