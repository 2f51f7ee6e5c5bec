"""The report of a fit, as text and as HTML."""

import html
import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cpreg.results.residuals import residual_notes
from cpreg.results.text.verdict import count_breaks

if TYPE_CHECKING:
    from cpreg.results.fit import Fit

Section = tuple[str, pd.DataFrame]
_MOST_FIXED = 3  # terms that stand among the regimes; more get a table of their own


class Summary:
    """A report: print it, or let a notebook show it."""

    def __init__(self, heading: list[str], sections: list[Section], notes: list[str]) -> None:
        self._heading, self._sections, self._notes = heading, sections, notes

    def _reworded(self, words: Callable[[str], str]) -> "Summary":
        """With its sentences in other words. Its tables hold the user's text."""
        return Summary(
            list(map(words, self._heading)), self._sections, list(map(words, self._notes))
        )

    def __repr__(self) -> str:
        parts = [
            "\n".join(
                [*self._heading[:1], *(textwrap.fill(line, 88) for line in self._heading[1:])]
            )
        ]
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


def _number(value: float) -> str:
    return "NA" if pd.isna(value) else f"{value:.4g}"


def spelt(times: pd.Index) -> list[str]:
    """Times as text, and fractions of a year without their rounding errors."""
    return [f"{t:.10g}" for t in times] if times.dtype.kind == "f" else list(times.astype(str))


def _span(first: pd.Series, last: pd.Series) -> list[str]:
    return [
        f"{a} to {b}" for a, b in zip(*(spelt(pd.Index(t)) for t in (first, last)), strict=True)
    ]


def _breaks_table(breaks: pd.DataFrame, level: float) -> pd.DataFrame:
    place = {"time": spelt(pd.Index(breaks.time))}
    ends = breaks.time_lower, breaks.time_upper
    if "knot" in breaks:
        digits = np.log10(breaks.knot.abs() / (breaks.knot_upper - breaks.knot_lower) + 1)
        spell = f"{{:.{int(digits.fillna(0).clip(upper=8).max()) + 4}g}}".format
        place["knot"], ends = (
            breaks.knot.map(spell),
            (breaks.knot_lower.map(spell), breaks.knot_upper.map(spell)),
        )
    return pd.DataFrame(
        {
            "break": breaks.break_id,
            "position": breaks.position,
            **place,
            f"{100 * level:g}% interval": _span(*ends),
            "log Bayes factor": breaks.log_bf.map(_number),
        }
    )


def _regimes_table(
    segments: pd.DataFrame, coefficients: pd.DataFrame, still: set[tuple[int, str]]
) -> pd.DataFrame:
    """A dash stands for each (segment, term) in `still`."""
    cells = [
        "-"
        if (row.segment, row.term) in still
        else "NA"
        if pd.isna(row.estimate)
        else f"{row.estimate:.4g} ({row.std_error:.2g})"
        for row in coefficients.itertuples()
    ]
    terms, last = list(coefficients.term.unique()), "mean" if "mean" in segments else "sigma2"
    rows = [
        [segment.segment, span, segment.n, *cells[i * len(terms) : (i + 1) * len(terms)]]
        + ["-" if (segment.segment, "sigma2") in still else _number(getattr(segment, last))]
        for i, (segment, span) in enumerate(
            zip(segments.itertuples(), _span(segments.time_start, segments.time_end), strict=True)
        )
    ]
    return pd.DataFrame(rows, columns=["segment", "span", "n", *terms, last])


def _heading(fit: "Fit") -> list[str]:
    facts = fit.glance().iloc[0]
    layout = fit._design.layout
    heading = [", ".join([f"Change-point regression: {fit.formula}", *layout.models])]
    if pd.isna(fit.log_ml):
        return [
            *heading,
            f"Method {fit.method} on {facts.n:,} rows: no breaks, but drift; see paths()",
        ]
    return [
        *heading,
        f"Method {fit.method} ({'exact' if fit.exact else 'approximate'}) on {facts.n:,} rows, "
        f"regimes of at least {facts.min_size}{' dates' * (layout.panel is not None)}",
        f"{count_breaks(facts.n_breaks)}; log marginal likelihood {fit.log_ml:.2f}",
        fit._verdict,
    ]


def _models_table(models: pd.DataFrame) -> pd.DataFrame:
    varying = [
        c
        for c in ("formula", "changes", "errors", "variance")
        if c in models and models[c].nunique() > 1
    ]
    best = models.head(5)
    return best[["model", "method", "n_breaks"]].assign(
        log_ml=best.log_ml.map("{:.2f}".format),
        weight=best.weight.map("{:.3f}".format),
        **{
            c: [textwrap.shorten(value, 60, placeholder=" ...") for value in best[c]]
            for c in varying
        },
    )


def _notes(fit: "Fit") -> list[str]:
    notes = [note for note in (fit._posterior.explanation(), *fit._asked.notes) if note]
    if fit._posterior.chosen_by:
        notes.append(fit._posterior.chosen_by)
    elif (
        not (fit.positions or fit._asked.count_given or pd.isna(fit.log_ml))
        and fit._any_break > 0.5
    ):
        takes_count = not fit._asked.dates_given and fit._posterior.criterion != "sparse"
        notes.append(
            "The best single model has no break, and yet one is probable: a weak break can lie in "
            "many places, each a little probable."
            + " n_breaks=1 shows the likeliest."
            * takes_count
        )
    breaking = set(fit._terms) - {*fit._held, *fit._absent}
    if fit.positions and {"Intercept", "trend()"} <= breaking and not fit._design.layout.continuous:
        notes.append(
            "Intercept is each line's value at the first row, so its change is not the jump at "
            'the break. To measure a shift of the level alone, fit with fixed="trend()".'
            + fit._design.layout.method_advice("fixed")
        )
    return notes if fit._asked.doubted else notes + residual_notes(fit)


def summarise(fit: "Fit") -> Summary:
    """The report of a `Fit`."""
    sections, notes, changes = [], _notes(fit), fit.changes
    if fit.positions:
        table, title = _breaks_table(fit.breaks, fit.level), "Breaks"
        if fit._asked.dates_given:
            table, title = table.drop(columns=table.columns[-2]), "Breaks as given"
        sections.append((f"{title} (last row of the old regime)", table))
    selected = changes[changes.probability.notna()]
    idle = selected[(selected.lower == 0) & (selected.upper == 0)]
    still = set(zip(idle.break_id + 1, idle.term, strict=True))
    if family := fit._posterior.family:
        notes.insert(
            0, f"Coefficients are {'log odds' if family.binomial else 'logs of the mean'}."
        )
    title = f"Regimes (standard errors in brackets{'; a dash is no change' if still else ''})"
    coefficients, held = fit.coefficients, fit._held
    shared = coefficients.term.isin(held) & (_MOST_FIXED < len(held) < len(fit._terms))
    sections.append((title, _regimes_table(fit.segments, coefficients[~shared], still)))
    if shared.any():
        once = coefficients[shared].drop_duplicates("term").set_index("term")
        sections.append(("Fixed terms", once[["estimate", "std_error"]].map(_number).reset_index()))
    if len(moved := selected.drop(idle.index)):
        numbers = {name: moved[name].map(_number) for name in ("estimate", "lower", "upper")}
        sections.append(
            ("Changes", moved.assign(**numbers, probability=moved.probability.round(3)))
        )
    if len(models := fit.models) > 1:
        sections.append(("Best models", _models_table(models)))
    if len(counts := pd.DataFrame(fit._posterior.by_count)) > 1:
        counts["rss"] = counts.rss.map("{:.6g}".format)
        sections.append(("Each number of breaks (lower is better)", counts.round(3).head(12)))
    if (fit.inclusion.probability < 1).any():
        sections.append(("Terms", fit.inclusion.round(3)))
    if fit.coefficients.estimate.isna().any():
        notes.append("NA: within that segment the term is constant, or a combination of others.")
    return Summary(_heading(fit), sections, notes)
