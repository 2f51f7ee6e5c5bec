"""The warning that a factor with many levels makes the search for breaks slow."""

from collections import Counter

from cpreg.design import Design
from cpreg.methods.searches.bounded import usual_seconds
from cpreg.methods.searches.time_budget import AFFORDABLE
from cpreg.methods.settings import Settings

_MANY_LEVELS = 20


def slow_factor(design: Design, settings: Settings) -> str | None:
    """The warning, if one term has most of the coefficients and they make the search slow.

    It does not advise `fixed`, since fixed coefficients are estimated again for each date.
    """
    n_rows, width = design.x.shape
    searched = settings.known is None and 0 not in (settings.max_breaks, settings.n_breaks)
    if not searched or design.layout.continuous or usual_seconds(n_rows, width + 1) <= AFFORDABLE:
        return None
    term, count = Counter(design.groups).most_common(1)[0]
    if count < max(_MANY_LEVELS, width / 2):
        return None
    return (
        f"{term} has {count:,} coefficients, so the search of {n_rows:,} rows may take minutes. If "
        "it is a factor, leave it out of the formula and give its column to cpreg as by=, which "
        "fits each level on its own and is much quicker."
    )
