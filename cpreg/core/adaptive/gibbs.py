"""The Gibbs sampler: all breaks at once by the dynamic programme, and then the hyperparameters."""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.adaptive.conditionals import (
    DRAWN,
    choose,
    log_prior_of_parts,
    moving_columns,
    n_moving,
    update_hyperparameters,
    update_mean,
)
from cpreg.core.adaptive.shrinkage import shrink
from cpreg.core.adaptive.state import Hyperprior, NoBreak, Record, State
from cpreg.core.compiler.jit import LOW, helper, kernel, lean
from cpreg.core.likelihood.gaussian import Scoring
from cpreg.core.likelihood.ridge import log_determinant, log_kernel, ridge_scoring
from cpreg.core.linalg.givens import push
from cpreg.core.partition.open_starts import BLOCK, empty_lanes
from cpreg.core.partition.programme import Graph, Paths, advance, new_sweep
from cpreg.core.partition.table import Table, new_table


@lean
def _standardise(
    scaled: Floats, rows: Floats, columns: Ints, spreads: Floats, values: Floats
) -> None:
    """Write the moving terms and the response in the units of a ridge score."""
    k, unit = rows.shape[1] - 1, math.sqrt(values[rows.shape[1] - 1])
    for row in range(len(rows)):
        for c in range(len(columns)):
            scaled[row, c] = rows[row, columns[c]] * spreads[c]
        residual = rows[row, k]
        for j in range(k):
            residual -= rows[row, j] * values[j]
        scaled[row, len(columns)] = residual / unit


@helper
def _summed(
    graph: Graph, scoring: Scoring, by_length: Floats, slack: float, paths: Paths, rows: Floats
) -> Table:
    """The sums of the graph with other rows, with room enough for every node from the start."""
    _, weights, offsets, positions, fewest, most, expiry, bonus, min_size, heads, bodies = graph
    own = Graph(
        rows, weights, offsets, positions, fewest, most, expiry, bonus, min_size, heads, bodies
    )
    size, width = len(positions), rows.shape[1]
    room = min(most[size - 1], size) + 1 if paths.counted else 1
    table, lanes = (
        new_table(np.zeros(size), size, (size + 2) * room, True),
        empty_lanes(width, size // BLOCK + 1),
    )
    how = new_sweep(slack, True, min_size, paths, len(lanes.node), room)
    node, waiting, count, work = 1, 0, 0, np.zeros((width + 1, BLOCK))
    while node < size:
        node, waiting, count = advance(
            own, scoring, by_length, how, table, lanes, node, waiting, count, work
        )
    return table


@helper
def _log_weight_of_none(
    prior: Hyperprior, state: State, none: NoBreak, columns: Ints, spreads: Floats
) -> float:
    """The log weight of no break, on the scale of the programme's sum over those with one."""
    (choices, values), n, k = state, prior.n_rows, len(columns)
    part, scale = len(choices) - 2, values[len(values) - 1]
    ridge, rate = np.zeros((k + 1, k + 1)), choices[part + 1]
    shrink(ridge, none.factor[0], columns, spreads, values, np.zeros((2, k + 1)))
    total = log_kernel((ridge[k, k] + n * prior.floor) / scale, n, prior.dfs[choices[part]])
    total += prior.by_length[choices[part], n] - 0.5 * log_determinant(ridge, k)
    still = 0.0
    for i in range(part + 1):
        total, still = total + none.log_choices[i, choices[i]], still + none.log_choices[i, 0]
    total -= math.log(-math.expm1(still)) + log_prior_of_parts(prior, choices)
    total += none.log_rates[rate] - prior.log_rates[rate]
    # The programme leaves out the chance that no row breaks, and charges the first regime too.
    return total + math.log(prior.rates[rate]) - n * math.log1p(-prior.rates[rate])


@helper
def _draw_breaks(
    graph: Graph,
    slack: float,
    paths: Paths,
    prior: Hyperprior,
    state: State,
    none: NoBreak,
    rng: np.random.Generator,
) -> tuple[Ints, float]:
    """The nodes of a drawn segmentation, its ends among them, and the probability of no break."""
    (choices, values), end = state, len(graph.positions) - 1
    columns, spreads = moving_columns(prior, choices, -1, 0, 0)
    rows = np.zeros((len(graph.rows), len(columns) + 1))
    _standardise(rows, graph.rows, columns, spreads, values)
    df, rate = choices[len(choices) - 2], prior.rates[choices[len(choices) - 1]]
    floor, penalty = prior.floor / values[len(values) - 1], math.log1p(-rate) - math.log(rate)
    for node in range(end + 1):
        paths.uniforms[node] = rng.random()
    scoring = ridge_scoring(floor, penalty, prior.dfs[df])
    table = _summed(graph, scoring, prior.by_length[df], slack, paths, rows)
    weights = np.zeros(1 + table.begin[end + 1] - table.begin[end])
    for c in range(1, len(weights)):
        weights[c] = table.scores[table.begin[end] + c - 1]
    weights[0] = LOW
    if len(none.log_rates):
        weights[0] = _log_weight_of_none(prior, state, none, columns, spreads)
    entry = choose(weights, DRAWN, rng)
    nodes, node = np.zeros(table.first[end] + entry if entry else 2, np.int64), end
    for count in range(len(nodes) - 1, 0, -1):
        nodes[count] = node
        node = table.parents[table.begin[node] + count - table.first[node]] if count > 1 else 0
    return nodes, weights[0]


@helper
def _draw_without_break(
    prior: Hyperprior, state: State, none: NoBreak, rng: np.random.Generator
) -> None:
    """Draw all hyperparameters afresh, from the pseudo-prior and the posterior of one regime."""
    (choices, values), factor, part = state, none.factor[0], len(state.choices) - 2
    k, spare = len(values) - 1, prior.n_rows
    while True:
        for i in range(part + 1):
            choices[i] = choose(none.log_choices[i].copy(), DRAWN, rng)
        if n_moving(choices, -1):
            break
    choices[part + 1] = choose(none.log_rates.copy(), DRAWN, rng)
    for i in range(k):
        spare -= factor[i, i] > 0
    variances, df = np.zeros(1), prior.dfs[choices[part]]
    squares = factor[k, k] + prior.n_rows * prior.floor
    values[k] = variances[0] = squares / (2 * rng.standard_gamma(max(spare, 1) / 2))
    if choices[part]:
        values[k] *= 2 * rng.standard_gamma(df / 2) / df
    update_mean(none.factor, variances, prior, state, np.zeros(0), 0, rng)


@helper
def _regime_factors(graph: Graph, nodes: Ints) -> tuple[Floats, Ints]:
    width, count = graph.rows.shape[1], len(nodes) - 1
    factors, lengths = np.zeros((count, width, width)), np.zeros(count, np.int64)
    work = np.zeros((2, width))
    for j in range(count):
        lengths[j] = graph.positions[nodes[j + 1]] - graph.positions[nodes[j]]
        for row in range(graph.offsets[nodes[j]], graph.offsets[nodes[j + 1]]):
            push(factors[j], graph.rows, row, graph.weights[row], work)
    return factors, lengths


@kernel
def iterate(
    graph: Graph,
    slack: float,
    paths: Paths,
    prior: Hyperprior,
    state: State,
    none: NoBreak,
    target: State,
    record: Record,
    rng: np.random.Generator,
) -> None:
    """Run the sampler from `state` for as many iterations as `record` has room.

    The breaks are drawn among the graph's nodes. If `paths` has no room for uniform numbers, they
    are given instead: every node is a break.
    """
    nodes, at, drawn = np.zeros(len(graph.positions), np.int64), 0, len(paths.uniforms) > 0
    for node in range(len(nodes)):
        nodes[node] = node
    no_target = State(np.zeros(0, np.int64), np.zeros(0))
    for i in range(len(record.counts)):
        if drawn:
            nodes, record.no_break[i] = _draw_breaks(graph, slack, paths, prior, state, none, rng)
        record.counts[i] = len(nodes) - 2
        for j in range(1, len(nodes) - 1):
            record.breaks[at] = graph.positions[nodes[j]]
            at += 1
        if len(nodes) == 2:
            _draw_without_break(prior, state, none, rng)
        else:
            factors, lengths = _regime_factors(graph, nodes)
            if len(target.values):
                copy = State(state.choices.copy(), state.values.copy())
                record.ordinates[i] = update_hyperparameters(
                    factors, lengths, prior, copy, target, record.moving[i], rng
                )
            update_hyperparameters(factors, lengths, prior, state, no_target, record.moving[i], rng)
        for j in range(len(state.choices)):
            record.states.choices[i, j] = state.choices[j]
        for j in range(len(state.values)):
            record.states.values[i, j] = state.values[j]
