"""The summary of a fit, from its verdict on a break to its notes, as text and as HTML."""

import html
import textwrap
from collections.abc import Callable

import numpy as np
import pandas as pd

from cpreg.results.fitted_model import FittedModel
from cpreg.results.frames import coefficients_frame, inclusion_frame, models_frame, segments_frame


def count_breaks(n_breaks: int) -> str:
    """A number of breaks in words."""
    return {0: "No break", 1: "1 break"}.get(n_breaks, f"{n_breaks} breaks")


def _chance(probability: float) -> str:
    if probability > 0.999:
        return "above 0.999"
    if probability < 0.001:
        return "below 0.001"
    return f"{probability:.2f}" if 0.01 <= probability <= 0.99 else f"{probability:.3f}"


def verdict(model: FittedModel) -> str:
    """A sentence or two."""
    posterior, asked, count = model.posterior, model.asked, len(model.posterior.breaks)
    if model.drifts:
        return "The coefficients drift, and do not break."
    if not asked.count_given:
        where = " at the given dates" * asked.dates_given
        chance = f"probability of at least one break{where} is {_chance(model.any_break)}."
        return f"By {posterior.judged_by}, the {chance}" if posterior.judged_by else f"The {chance}"
    if not count:
        return "No break was looked for."
    if not asked.dates_given:
        return "The number of breaks was given, not estimated."
    if count > 1:
        return "The breaks were given, not estimated."
    advice = " To ask for a number of breaks, use n_breaks."
    return "The break was given, not estimated." + advice * model.posterior.takes_n_breaks


_MOST_FIXED = 3  # terms that stand among the regimes; more get a table of their own


class Summary:
    """A report: print it, or let a notebook show it."""

    def __init__(
        self, heading: list[str], sections: list[tuple[str, pd.DataFrame]], notes: list[str]
    ) -> None:
        self._heading, self._sections, self._notes = heading, sections, notes

    def __repr__(self) -> str:
        first, *others = self._heading
        parts = ["\n".join([first, *(textwrap.fill(line, 88) for line in others)])]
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


class ShownAsSummary:
    """A result that prints as its summary, and shows as that in a notebook."""

    summary: Callable[..., Summary]

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def reworded(summary: Summary, words: Callable[[str], str]) -> str:
    """The summary with its sentences in other words. Its tables hold the user's text, and stay."""
    heading, notes = list(map(words, summary._heading)), list(map(words, summary._notes))
    return repr(Summary(heading, summary._sections, notes))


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
        place["knot"] = breaks.knot.map(spell)
        ends = breaks.knot_lower.map(spell), breaks.knot_upper.map(spell)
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
    segments: pd.DataFrame, coefficients: pd.DataFrame, unchanged: set[tuple[int, str]]
) -> pd.DataFrame:
    """A dash stands for each (segment, term) in `unchanged`."""
    cells = [
        "-"
        if (row.segment, row.term) in unchanged
        else "NA"
        if pd.isna(row.estimate)
        else f"{row.estimate:.4g} ({row.std_error:.2g})"
        for row in coefficients.itertuples()
    ]
    terms, last = list(coefficients.term.unique()), "mean" if "mean" in segments else "sigma2"
    rows = [
        [segment.segment, span, segment.n, *cells[i * len(terms) : (i + 1) * len(terms)]]
        + ["-" if (segment.segment, "sigma2") in unchanged else _number(getattr(segment, last))]
        for i, (segment, span) in enumerate(
            zip(segments.itertuples(), _span(segments.time_start, segments.time_end), strict=True)
        )
    ]
    return pd.DataFrame(rows, columns=["segment", "span", "n", *terms, last])


def _heading(model: FittedModel) -> list[str]:
    design, posterior = model.design, model.posterior
    title = ", ".join([f"Change-point regression: {design.formula}", *design.layout.models])
    method, rows = f"Method {posterior.method}", f"on {len(design.y):,} rows"
    if model.drifts:
        return [title, f"{method} {rows}: no breaks, but drift; see paths()"]
    return [
        title,
        f"{method} ({'exact' if posterior.exact else 'approximate'}) {rows}, "
        f"regimes of at least {posterior.min_size}{' dates' * model.has_units}",
        f"{count_breaks(len(posterior.breaks))}; log marginal likelihood {posterior.log_ml:.2f}",
        verdict(model),
    ]


def differences(models: pd.DataFrame, width: int, dots: str, *more: str) -> dict[str, list[str]]:
    """The text columns of `Fit.models` that tell the models apart, cut to a width."""
    return {
        name: [textwrap.shorten(value, width, placeholder=dots) for value in models[name]]
        for name in ("formula", "changes", "errors", "variance", *more)
        if name in models and models[name].nunique() > 1
    }


def _models_table(models: pd.DataFrame) -> pd.DataFrame:
    table = models[["model", "method", "n_breaks"]].assign(
        log_ml=models.log_ml.map("{:.2f}".format), weight=models.weight.map("{:.3f}".format)
    )
    return table.assign(**differences(models, 60, " ...")).head(5)


def _notes(model: FittedModel) -> list[str]:
    posterior, asked = model.posterior, model.asked
    notes = [note for note in (posterior.explanation(), *asked.notes) if note]
    if family := posterior.family:
        scale = "log odds" if family.binomial else "logs of the mean"
        notes.insert(0, f"Coefficients are {scale}.")
    if posterior.chosen_by:
        notes.append(posterior.chosen_by)
    elif not (posterior.breaks or asked.count_given or model.drifts) and model.any_break > 0.5:
        advice = " n_breaks=1 shows the likeliest."
        notes.append(
            "The best single model has no break, and yet one is probable: a weak break can lie in "
            "many places, each a little probable."
            + advice
            * (posterior.takes_n_breaks and not asked.dates_given)
        )
    breaking = set(model.terms) - {*model.held, *model.absent}
    if posterior.breaks and {"Intercept", "trend()"} <= breaking and not model.knots:
        notes.append(
            "Intercept is each line's value at the first row, so its change is not the jump at "
            'the break. To measure a shift of the level alone, fit with fixed="trend()".'
            + model.design.layout.method_advice("fixed")
        )
    if asked.check:
        notes += asked.check(model.design, posterior, model.fitted)
    return notes


def summarise(model: FittedModel, breaks: pd.DataFrame, changes: pd.DataFrame) -> Summary:
    """The summary of a fit, given its costly frames."""
    sections, notes = [], _notes(model)
    if len(breaks):
        table, title = _breaks_table(breaks, model.level), "Breaks"
        if model.asked.dates_given:
            table, title = table.drop(columns=table.columns[-2]), "Breaks as given"
        sections.append((f"{title} (last row of the old regime)", table))
    selected = changes[changes.probability.notna()]
    idle = selected[(selected.lower == 0) & (selected.upper == 0)]
    unchanged = set(zip(idle.break_id + 1, idle.term, strict=True))
    title = f"Regimes (standard errors in brackets{'; a dash is no change' if unchanged else ''})"
    coefficients, held = coefficients_frame(model), model.held
    shared = coefficients.term.isin(held) & (_MOST_FIXED < len(held) < len(model.terms))
    segments = segments_frame(model)
    sections.append((title, _regimes_table(segments, coefficients[~shared], unchanged)))
    if shared.any():
        once = coefficients[shared].drop_duplicates("term").set_index("term")
        sections.append(("Fixed terms", once[["estimate", "std_error"]].map(_number).reset_index()))
    if len(moved := selected.drop(idle.index)):
        numbers = {name: moved[name].map(_number) for name in ("estimate", "lower", "upper")}
        sections.append(
            ("Changes", moved.assign(**numbers, probability=moved.probability.round(3)))
        )
    if len(models := models_frame(model.design, model.posterior)) > 1:
        sections.append(("Best models", _models_table(models)))
    if len(counts := pd.DataFrame(model.posterior.by_count)) > 1:
        counts["rss"] = counts.rss.map("{:.6g}".format)
        sections.append(("Each number of breaks (lower is better)", counts.round(3).head(12)))
    if ((inclusion := inclusion_frame(model)).probability < 1).any():
        sections.append(("Terms", inclusion.round(3)))
    if coefficients.estimate.isna().any():
        notes.append("NA: within that segment the term is constant, or a combination of others.")
    return Summary(_heading(model), sections, notes)
