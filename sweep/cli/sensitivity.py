from typing import Annotated

from .arguments import At, ClusterOption, Readers, Store, Var, assignments, option
from .output import Format, FormatOption, print_dataset, say


def command(
    store: Store,
    var: Var,
    at: At = None,
    weights: Annotated[
        str, option("How an axis's values weigh: equal (the default) or spacing.", "RULE")
    ] = "equal",
    format: FormatOption = Format.table,
    workers: Readers = None,
    cluster: ClusterOption = None,
) -> None:
    """Rank the parameters by their first-order and total Sobol indices."""
    from ..questions import sensitivity as answer

    found = answer(
        store, var, at=assignments(at or ()), weights=weights, workers=workers, cluster=cluster
    )
    say(found.attrs["method"])
    print_dataset(found, format)
