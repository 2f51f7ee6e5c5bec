"""The models on one set of candidate breaks: their scores, and the ways of finding good ones."""

import numpy as np

from cpreg.common.arrays import Flags, Floats, Ints
from cpreg.common.errors import CpregError
from cpreg.common.lazy import special
from cpreg.core.linalg.sweep_operator import climb, flipped_rss, lasso_supports, subset_rss
from cpreg.methods.selective.regression import Regression
from cpreg.methods.selective.selo import selo_models
from cpreg.methods.settings import Limits

MOST_CHANGES = 1000  # bounds the size of the gram matrix, and so the time of the search
# Models are listed down to exp(-20) = 2e-9 of the best one's probability, and up to this number.
_WINDOW, _MOST_LISTED = 20.0, 2000
# The neighbours of 25 leading models are added, up to 4 times. This trades time against the
# probabilities of weak changes, which are understated by the models that are never visited.
_ROUNDS, _EXPANDED = 4, 25
_LIMIT_PENALTY = 1e7  # for each break beyond the limits; finite, so that a local search can return


class ModelSpace:
    """All models on the candidates `dates`."""

    def __init__(self, regression: Regression, dates: Ints, limits: Limits, prior: str) -> None:
        self.regression, self.dates, self.min_size = regression, dates, limits.min_size
        k = regression.k
        self.size = p = dates.size * k
        if p > MOST_CHANGES:
            raise CpregError(
                f"{dates.size} candidate breaks by {k} terms make {p:,} possible changes, and the "
                f"limit is {MOST_CHANGES:,}. Use fewer candidate breaks or fewer terms."
            )
        terms = np.tile(np.arange(k), dates.size)
        self._gram = regression.moments(dates.repeat(k)[None], terms)[0][0]
        changes, breaks = np.arange(p + 1)[:, None], np.arange(dates.size + 1)
        self._log_prior = -_LIMIT_PENALTY * np.abs(breaks - breaks.clip(limits.fewest, limits.most))
        sizes = special.betaln(changes + 1, p - changes + 1)  # uniform on the number of changes
        self._log_prior = self._log_prior + (sizes if prior == "beta-binomial" else 0.0 * sizes)
        self._share = regression.share(changes, breaks)

    def active(self, models: Flags) -> Flags:
        """The breaks (S, m) at which each model changes anything."""
        shape = len(models), self.dates.size, self.regression.k
        return np.asarray(models.reshape(shape).any(axis=2))

    def scores(self, models: Flags, rss: Floats | None = None) -> tuple[Floats, Floats]:
        """Each model's log marginal likelihood (11), and its log prior."""
        rss = subset_rss(self._gram, models) if rss is None else rss
        changes, breaks = models.sum(axis=1), self.active(models).sum(axis=1)
        return self.regression.log_ml(rss, changes, breaks), self._log_prior[changes, breaks]

    def ranked(self, models: Flags, rss: Floats | None = None) -> Flags:
        """The distinct models that are allowed and near the best, best first."""
        log_ml, log_prior = self.scores(models, rss)
        total = np.where(log_prior > -_LIMIT_PENALTY / 2, log_ml + log_prior, -np.inf)
        order = np.argsort(-total, kind="stable")
        order = order[total[order] > total.max() - _WINDOW]
        firsts = {models[i].tobytes(): i for i in order[::-1]}
        return models[order[np.isin(order, list(firsts.values()))][:_MOST_LISTED]]

    def enumerated(self) -> Flags:
        """The best of all models."""
        return self.ranked((np.arange(2**self.size)[:, None] >> np.arange(self.size)) % 2 == 1)

    def by_lasso(self, lengths: Floats | None = None, n_penalties: int = 100) -> Flags:
        """The best of the models along the lasso's path (24).

        The changes' columns are penalised as if of equal length, unless their `lengths` are given.
        """
        own = np.sqrt(np.diag(self._gram).clip(min=1e-11))
        own[:-1] = own[:-1] if lengths is None else lengths.max() / lengths
        gram = self._gram / np.outer(own, own)
        steps = np.geomspace(1, 1e-3 if lengths is None else 1e-5, n_penalties)
        return self.ranked(
            lasso_supports(gram, 1.001 * np.abs(gram[-1, :-1]).max(initial=1e-12) * steps)
        )

    def selo_models(self, rng: np.random.Generator) -> tuple[Flags, Flags]:
        """The starts of the annealed EM, and its results."""
        errors = np.tile(self.regression.standard_errors(), self.dates.size)
        return selo_models(self._gram, errors, self.regression.n_rows, rng)

    def by_selo(self, rng: np.random.Generator) -> Flags:
        """The best models by local search from `selo_models` and from the empty model."""
        return self.polished(np.vstack([*self.selo_models(rng), np.zeros(self.size, bool)]))

    def polished(self, starts: Flags) -> Flags:
        """The best among `starts`, their local optima under flips and swaps, and neighbours."""
        regression = self.regression
        optima = np.unique(starts, axis=0)
        offset = np.arange(self.size + 1)[:, None] / 2 * np.log(self._share) + self._log_prior
        for model in optima:
            climb(self._gram, model, regression.k, self._share, offset, regression.power)
        models = self.ranked(np.vstack([starts, optima]))
        flips = np.eye(self.size + 1, self.size, dtype=bool)
        expanded: set[bytes] = set()
        for _ in range(_ROUNDS):  # add neighbours, which the probabilities of changes need
            fresh = [model for model in models[: 2 * _EXPANDED] if model.tobytes() not in expanded]
            if not fresh:
                break
            leaders = np.array(fresh[:_EXPANDED])
            expanded.update(model.tobytes() for model in leaders)
            rss = np.concatenate(
                [subset_rss(self._gram, models), flipped_rss(self._gram, leaders).ravel()]
            )
            models = self.ranked(np.vstack([models, *(leaders[:, None] ^ flips)]), rss)
        return models
