"""One value of the hyperparameters that stands for their posterior."""

import numpy as np

from cpreg.common.arrays import Ints
from cpreg.core.adaptive.state import State
from cpreg.methods.adaptive.chain import Sampled


def _median(indices: Ints) -> int:
    return int(np.sort(indices)[indices.size // 2])


def centre(draws: Sampled) -> State:
    """The posterior medians, given the set of moving parts that best fits their probabilities.

    That set is one that was drawn. Of two terms that can stand in for each other it thus has one,
    although each alone may move with a probability below one half.
    """
    moves, chances = draws.choices[:, :-1] > 0, draws.moving.mean(axis=0)
    moving = moves[(moves @ (2 * chances - 1)).argmax()]
    choices = [
        _median(own[own > 0]) if moved else 0
        for own, moved in zip(draws.choices.T, moving, strict=False)
    ]
    values = np.median(draws.values[(moves == moving).all(axis=1)], axis=0)
    return State(np.array([*choices, _median(draws.choices[:, -1])]), values)
