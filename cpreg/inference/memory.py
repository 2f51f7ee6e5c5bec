"""The limit on drawn values, for work whose size an argument other than `n` sets."""

from cpreg.common.errors import MOST_HELD, CpregError


def check_memory(n_values: float, remedy: str) -> None:
    """Refuse to hold more drawn values than fit in a few gigabytes, and name the remedy."""
    if n_values > MOST_HELD:
        raise CpregError(
            f"That would hold {n_values:,.0f} drawn values in memory, and the limit is "
            f"{MOST_HELD:,}. {remedy}"
        )
