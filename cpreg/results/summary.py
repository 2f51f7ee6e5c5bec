"""The report of a fit, as text and as HTML."""

import html
import textwrap
from typing import Any

import pandas as pd

from cpreg.results.residuals import residual_notes

Section = tuple[str, pd.DataFrame]


class Summary:
    """A report: print it, or let a notebook show it."""

    def __init__(self, heading: list[str], sections: list[Section], notes: list[str]) -> None:
        self._heading, self._sections, self._notes = heading, sections, notes

    def __repr__(self) -> str:
        parts = ["\n".join(self._heading)]
        parts += [f"{title}\n{table.to_string(index=False)}" for title, table in self._sections]
        parts += [textwrap.fill(note, 88) for note in self._notes]
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        parts = [f"<p>{'<br>'.join(map(html.escape, self._heading))}</p>"]
        for title, table in self._sections:
            parts += [f"<h4>{html.escape(title)}</h4>", table.to_html(index=False, border=0)]
        parts += [f"<p>{html.escape(note)}</p>" for note in self._notes]
        # The classes keep notebooks from reading a name's dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def count_breaks(n_breaks: int) -> str:
    """A number of breaks in words."""
    return {0: "No break", 1: "1 break"}.get(n_breaks, f"{n_breaks} breaks")


def _number(value: float) -> str:
    return "NA" if pd.isna(value) else f"{value:.4g}"


def _span(first: pd.Series, last: pd.Series) -> list[str]:
    return [f"{a} to {b}" for a, b in zip(first.astype(str), last.astype(str), strict=True)]


def _breaks_table(breaks: pd.DataFrame, level: float) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "break": breaks.break_id,
            "position": breaks.position,
            "time": breaks.time.astype(str),
            f"{100 * level:g}% interval": _span(breaks.time_lower, breaks.time_upper),
            "log Bayes factor": breaks.log_bf.map(_number),
        }
    )


def _regimes_table(segments: pd.DataFrame, coefficients: pd.DataFrame) -> pd.DataFrame:
    cells = [
        "NA" if pd.isna(estimate) else f"{estimate:.4g} ({std_error:.2g})"
        for estimate, std_error in zip(coefficients.estimate, coefficients.std_error, strict=True)
    ]
    terms = list(coefficients.term.unique())
    rows = [
        [segment.segment, span, segment.n, *cells[i * len(terms) : (i + 1) * len(terms)]]
        + [_number(segment.sigma2)]
        for i, (segment, span) in enumerate(
            zip(segments.itertuples(), _span(segments.time_start, segments.time_end), strict=True)
        )
    ]
    return pd.DataFrame(rows, columns=["segment", "span", "n", *terms, "sigma2"])


def summarise(fit: Any) -> Summary:
    """The report of a `Fit`."""
    facts = fit.glance().iloc[0]
    heading = [
        f"Change-point regression: {fit.formula}",
        f"Method {fit.method} ({'exact' if fit.exact else 'approximate'}) on {facts.n:,} rows, "
        f"regimes of at least {facts.min_size}",
        f"{count_breaks(facts.n_breaks)}; log marginal likelihood {fit.log_ml:.2f}",
    ]
    sections = []
    if fit.positions:
        sections.append(
            ("Breaks (last row of the old regime)", _breaks_table(fit.breaks, fit.level))
        )
    regimes = _regimes_table(fit.segments, fit.coefficients)
    sections.append(("Regimes (standard errors in brackets)", regimes))
    models = fit.models.head(5)
    if len(models) > 1:
        shown = ["model", "method", *["formula"] * (fit.models.formula.nunique() > 1), "n_breaks"]
        table = models[shown].assign(
            log_ml=models.log_ml.map("{:.2f}".format), weight=models.weight.map("{:.3f}".format)
        )
        sections.append(("Best models", table))
    if (fit.inclusion.probability < 1).any():
        sections.append(("Terms", fit.inclusion.round(3)))
    notes = residual_notes(fit)
    if fit.coefficients.estimate.isna().any():
        notes.append("NA: within that segment the term is constant, or a combination of others.")
    return Summary(heading, sections, notes)
