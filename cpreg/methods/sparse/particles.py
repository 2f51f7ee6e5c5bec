"""The particles of one model, and the moves that renew them."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from cpreg.common.arrays import Flags, Floats, Ints
from cpreg.core.compiler.jit import LOW
from cpreg.core.sparse import moves
from cpreg.core.sparse.date_proposals import propose_states
from cpreg.core.sparse.density import fill_survey
from cpreg.core.sparse.target import NONE, UNIFORMS, Room, Target
from cpreg.methods.sparse.options import SparseOptions

KINDS = (*moves.KINDS, "states")
_CHUNK = 125  # particles that share a random stream. Fixed, so that threads cannot change a result.
_ISLAND, _MOST_ISLANDS = 125, 8
_STATES = 0.001  # joint draws of all dates per ordinary move, which costs a hundredth as much


def islands_of(n_particles: int) -> Ints:
    """The index of each island's first particle, followed by the number of particles.

    Islands are groups resampled separately, so that their spread measures the Monte Carlo error.
    """
    count = min(max(n_particles // _ISLAND, 2), _MOST_ISLANDS)
    return np.arange(count + 1) * n_particles // count


@dataclass(frozen=True)
class Cloud:
    """Equally weighted particles of one model, and how they were reached."""

    target: Target
    options: SparseOptions
    dated: bool  # whether the dates are known
    seed: int
    edges: Ints
    levels: Floats
    log_mls: Floats  # each island's estimate
    n_steps: int
    moves: Floats  # tried and accepted, by kind

    @property
    def n_breaks(self) -> int:
        """The number of dates in a particle, whether anything changes there or not."""
        return int(self.edges.shape[1] - 2)

    @property
    def log_ml(self) -> float:
        """The log marginal likelihood, in the target's units."""
        return float(np.logaddexp.reduce(self.log_mls) - math.log(self.log_mls.size))


def real_changes(cloud: Cloud) -> Flags:
    """Flags (n, m, D) for the changes that lie outside the prior's spike."""
    target, sizes = cloud.target, np.abs(np.diff(cloud.levels, axis=1))
    if target.kind == NONE:
        return np.ones(sizes.shape, bool)
    return np.asarray(sizes > target.threshold / (2 if target.kind == UNIFORMS else 1))


def survey(target: Target, edges: Ints, levels: Floats) -> tuple[Floats, Floats, Floats]:
    """For each particle: its log density at power 0, the log term that is tempered, and its q
    latest errors, newest first."""
    room = Room.of(target, levels.shape[1])
    found = np.empty((len(edges), 2 + room.theta.size))
    fill_survey(target, edges, levels, room, found)
    return found[:, 0], found[:, 1], found[:, 2:]


def redraw_states(
    target: Target, power: float, edges: Ints, levels: Floats, rng: np.random.Generator
) -> tuple[Ints, int]:
    """The dates after one Metropolis step for all of them, and how many particles moved."""
    proposed = edges.copy()
    ratio = propose_states(target, power, proposed, levels, rng)
    old, new = (survey(target, own, levels) for own in (edges, proposed))
    ratio += new[0] - old[0] + power * (new[1] - old[1])
    accepted = (new[0] > LOW) & (ratio > -rng.standard_exponential(ratio.size))
    return np.where(accepted[:, None], proposed, edges), int(accepted.sum())


def moved(
    cloud: Cloud, power: float, effort: float, rng: np.random.Generator, pool: ThreadPoolExecutor
) -> Cloud:
    """The cloud after one round of moves, `effort` times as many as usual."""
    target, edges, levels = cloud.target, cloud.edges.copy(), cloud.levels.copy()
    parts = [slice(i, i + _CHUNK) for i in range(0, len(edges), _CHUNK)]
    n_moves = math.ceil(effort * cloud.options.n_moves * (cloud.n_breaks + 1) / 6)
    share = _STATES * n_moves * (cloud.n_breaks > 0 and not cloud.dated)

    def work(part: slice, stream: np.random.Generator) -> Floats:
        own, counts = (edges[part], levels[part]), np.zeros((2, len(KINDS)))
        chosen = np.flatnonzero(stream.random(len(own[0])) < share)
        if chosen.size:
            dates, accepted = redraw_states(target, power, own[0][chosen], own[1][chosen], stream)
            own[0][chosen], counts[:, -1] = dates, (chosen.size, accepted)
        room = Room.of(target, cloud.n_breaks + 1)
        moves.move(target, power, *own, cloud.levels, n_moves, cloud.dated, room, counts, stream)
        return counts

    counts = cloud.moves + sum(pool.map(work, parts, rng.spawn(len(parts))))
    return replace(cloud, edges=edges, levels=levels, moves=counts, n_steps=cloud.n_steps + 1)
