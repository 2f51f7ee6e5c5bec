"""Weighting fits against each other, and searching over sets of terms."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import combinations
from typing import Any

from cpreg.common.errors import CpregError, as_list, check_choice, listing
from cpreg.design import Design
from cpreg.design.build import read_lags
from cpreg.design.fixed import Fixed, read_fixed
from cpreg.design.formula.scope import caller_names
from cpreg.design.new_rows.append import extend
from cpreg.diagnostics import residual_notes
from cpreg.inference.posterior import Posterior
from cpreg.methods.layouts import own_search
from cpreg.methods.plan import weigh
from cpreg.methods.table import METHODS
from cpreg.results import Fit
from cpreg.results.fitted_model import Asked
from cpreg.results.keywords import checks_keywords
from cpreg.workflows.argument_types import Methods
from cpreg.workflows.call import Call
from cpreg.workflows.parallel import run_tasks

MOST_SUBSETS = 65_536
_MOST_CELLS = 500_000_000  # each subset keeps its own design


@checks_keywords
def combine(fits: Iterable[Fit]) -> Fit:
    """Weight what several fits found by its marginal likelihood.

    Each fit brings its best model, or all its models if it is itself a mixture. A segmentation
    that several found counts once. The level and the seed are the first fit's.

    The weights are the posterior probabilities (6) of Ardia, Dufays and Ordás Criado (2023),
    Linking Frequentist and Bayesian Change-Point Methods.

    Args:
        fits: Fits to the same rows of the same response, all by the MDL methods or all by
            "adaptive". Their terms may differ.

    Examples:
        >>> from cpreg import combine, cpreg, simulate
        >>> data = simulate({"x": [1, 3]}, n=200, breaks=[120])
        >>> both = combine([cpreg("y ~ x", data), cpreg("y ~ 1", data)])
        >>> both.models.formula[0]
        'y ~ x'
    """
    fits = as_list(fits)
    if not fits or not all(isinstance(fit, Fit) for fit in fits):
        raise CpregError("combine takes a list of one or more fits.")
    design = reduce(Design.union, [fit._design for fit in fits])
    label = "+".join(dict.fromkeys(fit.method for fit in fits))
    posterior = weigh(label, design, [fit._posterior for fit in fits])
    asked = Asked(
        all(f._asked.dates_given for f in fits),
        all(f._asked.count_given for f in fits) and len({len(f.positions) for f in fits}) == 1,
        check=residual_notes,
    )
    return Fit(design, posterior, fits[0].level, fits[0]._seed, partial(_update_each, fits), asked)


def _update_each(fits: list[Fit], combined: Fit, new_rows: Any) -> Fit:
    return combine([fit.update(new_rows) for fit in fits])


def search(
    formula: str,
    data: Any,
    method: Methods = "auto",
    *,
    keep: str | Sequence[str] = (),
    ar_orders: Sequence[Any] | None = None,
    n_jobs: int | None = None,
    **arguments: Any,
) -> Fit:
    """Fit every subset of a formula's terms on a common sample, and weight the results.

    The weights are the posterior probabilities (6) of Ardia, Dufays and Ordás Criado (2023),
    Linking Frequentist and Bayesian Change-Point Methods.

    Args:
        formula: The largest model.
        data: The frame.
        method: One MDL method or several, each run on every subset; or "adaptive".
        keep: Terms that are in every subset. The intercept and the lags given by `ar` always are.
        ar_orders: Values of `ar` to try with each subset, such as `[0, 1, 2, [1, 12]]`.
        n_jobs: The number of worker processes; -1 for all cores. By default joblib's setting.
        **arguments: Any other argument of `cpreg`.

    Returns:
        A fit whose `models` has every model found and whose `inclusion` says how probable each
        term is. In `paths()` and `draws()` a term is zero in the models that lack it.

    Examples:
        >>> from cpreg import search, simulate
        >>> data = simulate({"a": [1, -1], "b": 0}, n=200, breaks=[120])
        >>> found = search("y ~ a + b", data)
        >>> found.inclusion.query("probability > 0.5").term.tolist()
        ['Intercept', 'a']
    """
    always = read_lags(arguments.pop("ar", 0))
    orders = [read_lags(ar, "ar_orders") for ar in as_list(0 if ar_orders is None else ar_orders)]
    call = Call.of(
        formula, method, ar=[*always, *(k for lags in orders for k in lags)], **arguments
    ).refusing("panel", "by")
    methods = {name: METHODS[name] for name in call.plan.steps}
    if others := [
        name for name, own in methods.items() if own.criterion != "mdl" and not own.weigh
    ]:
        raise CpregError(
            f"search works with the MDL methods and adaptive, and not with {listing(others)}."
        )
    if own_search(call.layout):
        raise CpregError(f"search does not work with {call.layout.argument}.")
    design = call.design(call.frame(data), caller_names())
    terms = list(dict.fromkeys(design.groups))
    kept = {check_choice("keep", str(term).replace("`", ""), terms) for term in as_list(keep)}
    kept |= {"1", *(f"ar{k}" for k in always)}
    by_order = dict.fromkeys(frozenset(f"ar{k}" for k in lags) - kept for lags in orders or [()])
    free = [term for term in terms if term not in kept.union(*by_order)]
    if (count := 2 ** len(free) * len(by_order)) > MOST_SUBSETS:
        raise CpregError(
            f"The search has {count:,} subsets, and the limit is {MOST_SUBSETS:,}. Name the terms "
            "that are sure to belong in keep=."
        )
    if count * design.x.size > _MOST_CELLS:
        raise CpregError(
            f"The search has {count:,} subsets of {design.x.size:,} values, and the limit on their "
            f"product is {_MOST_CELLS:,}. Name the terms that are sure to belong in keep=."
        )
    subsets = [
        groups
        for size in range(len(free) + 1)
        for chosen in combinations(free, size)
        for lags in by_order
        if (groups := kept.union(chosen, lags)) & set(terms)
    ]
    return _fit_subsets(call, subsets, n_jobs, design)


def _update_search(
    call: Call, subsets: list[set[str]], n_jobs: int | None, fit: Fit, new_rows: Any
) -> Fit:
    return _fit_subsets(call, subsets, n_jobs, extend(fit._design, new_rows))


def _fit_subset(call: Call, fixed: Fixed, design: Design) -> Posterior:
    own = replace(fixed, terms=fixed.terms.intersection(design.terms))
    settings = replace(call.settings, fixed=own.names)
    if own.holds_all(design):
        settings = replace(settings, n_breaks=None, max_breaks=0)
        call = replace(call, breaks=None, break_times=None)
    posterior = replace(call, settings=settings).posterior(design)
    _ = posterior.log_ml  # which some methods compute on demand, and a worker should
    return posterior


def _fit_subsets(call: Call, subsets: list[set[str]], n_jobs: int | None, design: Design) -> Fit:
    fixed = read_fixed(call.settings.fixed, design)
    tasks = ((call.quiet(), fixed, design.subset(groups)) for groups in subsets)
    progress = call.settings.progress
    fits = run_tasks(_fit_subset, tasks, len(subsets), n_jobs, progress, "Subsets")
    update = partial(_update_search, call, subsets, n_jobs)
    return call.fit(design, weigh(call.plan.label, design, fits), update)
