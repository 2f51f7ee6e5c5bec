"""The mixture of the models with each number of breaks."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import ConvergenceWarning, CpregWarning, listing
from cpreg.core.chib.model import State
from cpreg.design import Design
from cpreg.inference.convergence import effective_size, split_rhat
from cpreg.inference.forecast_state import ForecastState, NextBreak
from cpreg.inference.mixture import normalised
from cpreg.inference.posterior import Diagnostic, Model, perfect_fit
from cpreg.inference.sampled import AT_CAP, Group, SampledPosterior
from cpreg.inference.stationarity import keep_stationary
from cpreg.methods.chib.marginal_likelihood import bridge_estimate
from cpreg.methods.chib.sampler import NO_PROPOSAL, Sampler, take
from cpreg.methods.scaling import Standardised

# A future variance is at most this times the largest past one. Some cap is needed, because it has
# no mean under the hierarchical prior; the value is a judgement.
_WIDEST = 100.0
_UNSURE = 0.5  # an error of a log marginal likelihood that can turn even odds into 3 to 1
_IN_CONTENTION = 3.0  # a model this far below the best in logs has a twentieth of its weight
_UNMIXED = 1.1  # the customary limit of R-hat
_NOTABLE_WEIGHT = 0.1  # a judgement: poor mixing of a lighter model is not worth a warning
_AT_FLOOR = 1.5  # a variance within this factor of the floor is mostly the floor itself


@dataclass(frozen=True)
class Fitted:
    """One number of breaks: its draws, its log marginal likelihood and its other columns."""

    sampler: Sampler
    draws: State
    log_ml: float
    columns: dict[str, float]
    errors: dict[str, float]  # of the log marginal likelihood, at each point that was asked for

    @property
    def score(self) -> float:
        """The log of its weight, up to a constant."""
        return self.log_ml + self.columns["log_prior"]

    def mixing(self, terms: tuple[str, ...]) -> list[Diagnostic]:
        """R-hat and the effective size of each date, and of the worst regime of each parameter."""
        draws, n_chains = self.draws, self.sampler.options.n_chains
        watched: dict[str, Any] = {"log likelihood": draws.scalars[:, 2:]}
        watched |= {f"break {i}": draws.edges[:, i, None] for i in range(1, draws.h.shape[1])}
        watched |= {term: draws.beta[:, :, j] for j, term in enumerate(terms)}
        found = []
        for name, values in {**watched, "sigma2": np.log(draws.h)}.items():
            states = values.reshape(n_chains, -1, values.shape[1]).swapaxes(0, 1).astype(float)
            found.append(Diagnostic("rhat", name, float(split_rhat(states).max())))
            found.append(Diagnostic("ess", name, float(effective_size(states).min())))
        return found


class ChibPosterior(SampledPosterior):
    """The models weighted by marginal likelihood times prior."""

    method = criterion = "chib"

    def __init__(
        self, design: Design, units: Standardised, fits: list[Fitted], capped: bool
    ) -> None:
        self._design, self._units = design, units
        self._fits = sorted(fits, key=lambda fit: -fit.score)
        self._at_cap = capped and self._fits[0] is fits[-1]
        weights = normalised(np.array([fit.score for fit in self._fits]))
        groups = [
            Group(weight, fit.draws.edges[:, 1:-1], self._values(fit.draws.beta, fit.draws.h))
            for weight, fit in zip(weights, self._fits, strict=True)
        ]
        super().__init__(groups, len(design.y))
        self.log_ml, self.min_size = self._fits[0].log_ml, fits[0].sampler.data.min_size

    def _values(self, beta: Floats, h: Floats) -> Floats:
        return self._units.to_user(np.concatenate([beta, 1 / h[..., None]], axis=-1))

    def _given(self, breaks: tuple[int, ...]) -> tuple[Sampler, State]:
        """Draws with the dates held fixed."""
        best = self._fits[0].sampler
        sampler = replace(best, known_dates=True, rng=np.random.default_rng([best.seed, *breaks]))
        return sampler, sampler.chains([np.array([0, *breaks, self.n_rows])], NO_PROPOSAL)

    @cached_property
    def _at_best_dates(self) -> State:
        return self._given(self.breaks)[1]

    def best_values(self) -> Floats:
        return self._values(self._at_best_dates.beta, self._at_best_dates.h)

    @cached_property
    def _mixing(self) -> list[list[Diagnostic]]:
        return [fit.mixing(self._design.terms) for fit in self._fits]

    def _worst(self, i: int) -> dict[str, float]:
        rhat, ess = (
            [d.value for d in self._mixing[i] if d.statistic == s] for s in ("rhat", "ess")
        )
        return {"rhat": max(rhat), "ess": min(ess)}

    def models(self) -> list[Model]:
        formula = self._design.formula
        return [
            Model(
                "chib",
                formula,
                group.median_dates(),
                fit.log_ml,
                group.weight,
                fit.columns | self._worst(i),
            )
            for i, (fit, group) in enumerate(zip(self._fits, self.groups, strict=True))
        ]

    def log_bf(self) -> Floats:
        breaks = self.breaks
        sets = [breaks, *(breaks[:i] + breaks[i + 1 :] for i in range(len(breaks)))]
        evidence = np.array(
            [bridge_estimate(*self._given(b), NO_PROPOSAL)[0] for b in sets if breaks]
        )
        return evidence[:1] - evidence[1:]

    def _next_break(self, fit: Fitted, draws: State, rng: np.random.Generator) -> NextBreak:
        """The last regime's hazard given its duration so far, and a draw of the next regime."""
        prior, n = fit.sampler.prior, len(draws.h)
        hazard = rng.beta(prior.stay[1], prior.stay[0] + np.diff(draws.edges[:, -2:]).ravel() - 1)
        h = rng.gamma(draws.scalars[:, 0] / 2, 2 / draws.scalars[:, 1])
        h = np.maximum(h, draws.h.min(axis=1) / _WIDEST)
        roots = np.linalg.inv(np.linalg.cholesky(draws.precision))
        roots = roots / np.sqrt(h)[:, None, None] if prior.conjugate else roots

        def regimes(which: Ints) -> Floats:
            noise = rng.standard_normal(draws.b0[which].shape)
            return self._values(
                draws.b0[which] + np.einsum("nij,ni->nj", roots[which], noise), h[which]
            )

        return NextBreak(hazard.clip(min=1e-12), keep_stationary(regimes, n, self._design.lags))

    def forecast_state(self, n: int, rng: np.random.Generator) -> ForecastState:
        values, next_breaks = [], []
        for i, _, rows in self.picks(n, rng):
            values.append(self.groups[i].values[rows, -1])
            next_breaks.append(
                self._next_break(self._fits[i], take(self._fits[i].draws, rows), rng)
            )
        next_break = NextBreak(*map(np.concatenate, zip(*next_breaks, strict=True)))
        return ForecastState(np.concatenate(values), next_break=next_break)

    def diagnostics(self) -> list[Diagnostic]:
        stays = enumerate(self._fits[0].draws.stay.mean(axis=0), start=1)
        return self._mixing[0] + [Diagnostic("stay", f"regime {j}", mean) for j, mean in stays]

    def _unsure(self) -> list[str]:
        """A note on the estimates of the marginal likelihood that should not be relied on.

        Estimates at a requested point always count; bridge estimates only if they affect weights.
        """
        unsure = [
            (error, fit.draws.h.shape[1] - 1, kind)
            for fit in self._fits
            for kind, error in fit.errors.items()
            if error > _UNSURE
            and (kind != "bridge" or fit.score + 2 * error > self._fits[0].score - _IN_CONTENTION)
        ]
        if not unsure:
            return []
        error, counts = max(unsure)[0], sorted({m for _, m, _ in unsure})
        points = sorted({kind for _, _, kind in unsure} - {"bridge"})
        return [
            f"log_ml is not to be trusted for {listing(counts)} breaks"
            + f" at the {listing(points)}" * bool(points)
            + f": its error is up to {error:.1f}. Raise n_iter"
            + (', or keep evaluate_at="bridge".' if points else ".")
        ]

    def cautions(self) -> list[CpregWarning]:
        found: list[CpregWarning] = [
            ConvergenceWarning(
                f"The chains for {group.dates.shape[1]} breaks have not mixed (R-hat "
                f"{self._worst(i)['rhat']:.2f}), so that model's weight is unsure. Raise n_iter."
            )
            for i, group in enumerate(self.groups)
            if group.weight > _NOTABLE_WEIGHT and self._worst(i)["rhat"] > _UNMIXED
        ]
        found += map(ConvergenceWarning, self._unsure())
        if self._at_cap:
            found.append(AT_CAP)
        floor = self._units.floor * self._units.unit**2
        if (np.median(self.groups[0].values[:, :, -1], axis=0) < _AT_FLOOR * floor).any():
            found.append(perfect_fit("in some regime"))
        return found
