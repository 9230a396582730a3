"""Iterated local search over B-bit phases, one element at a time."""

import math
from typing import Any, NamedTuple

import numpy as np

from solvers.kernels.jit import inlined, inner_kernel, kernel
from solvers.kernels.linalg import along, copy, gram, squared
from solvers.optimizers.objective import measure


class _Problem(NamedTuple):
    objective: Any  # a precoder's log power; `measure` leaves its W in `objective.weights`
    direct: np.ndarray  # (K, M)
    cascade: np.ndarray  # (N, K, M)
    grams: np.ndarray  # (N, K, K): Cₙ Cₙᴴ
    choices: np.ndarray  # (2^B,): the values that θₙ can take


class _State(NamedTuple):
    levels: np.ndarray  # (N,), into `choices`
    h: np.ndarray
    pull: np.ndarray
    weights: np.ndarray
    trial: np.ndarray
    trial_pull: np.ndarray


@inlined
def _restart(problem: _Problem, state: _State) -> float:
    """Rebuild the state from its levels. Returns the objective."""
    copy(problem.direct, state.h)
    for n in range(len(state.levels)):
        theta, element = problem.choices[state.levels[n]], problem.cascade[n]
        for i in range(element.size):
            state.h.flat[i] += theta * element.flat[i]
    value = measure(problem.objective, state.h, state.pull)
    copy(problem.objective.weights, state.weights)
    return float(value)


@inlined
def _improve_element(problem: _Problem, state: _State, n: int, value: float, optimism: float) -> float:
    """Move element n to a level that lowers the objective, if there is one. Returns the objective.

    Power is convex in R = H Hᴴ, with gradient −W. So θₙ + Δ can only be better if tr(W ΔR) > 0, which is
    |Δ|² tr(W Cₙ Cₙᴴ) > Re(Δ ⟨pull, Cₙ⟩). That rules out most moves without solving for a precoder.
    That exact test has `optimism` 1. With 0, only moves that gain to first order are tried: a third as many, and
    nearly all of those that succeed.
    """
    element, own_gram = problem.cascade[n], problem.grams[n]
    linear, quadratic = 0j, 0.0
    for i in range(element.size):
        linear += state.pull.flat[i].conjugate() * element.flat[i]
    for i in range(own_gram.size):
        quadratic += along(state.weights.flat[i], own_gram.flat[i])
    ceiling = math.inf
    while True:  # through the levels that pass, the most promising first
        level, promise = -1, 0.0
        for other in range(len(problem.choices)):
            change = problem.choices[other] - problem.choices[state.levels[n]]
            bound = optimism * squared(change) * quadratic - (change * linear).real
            if promise < bound < ceiling:
                level, promise = other, bound
        if level < 0:
            return value
        change, ceiling = problem.choices[level] - problem.choices[state.levels[n]], promise
        for i in range(element.size):
            state.trial.flat[i] = state.h.flat[i] + change * element.flat[i]
        reached = measure(problem.objective, state.trial, state.trial_pull)
        if reached < value - 1e-9:
            state.levels[n] = level
            copy(state.trial, state.h)
            copy(state.trial_pull, state.pull)
            copy(problem.objective.weights, state.weights)
            return float(reached)


@inlined
def _descend(problem: _Problem, state: _State, n: int, value: float, optimism: float) -> float:
    """Go round the elements from the n-th, until no single change helps."""
    size, unchanged = len(state.levels), 0
    while unchanged < size and value < math.inf:
        reached = _improve_element(problem, state, n, value, optimism)
        unchanged = 0 if reached < value else unchanged + 1
        n, value = (n + 1) % size, reached
    return value


@inner_kernel
def _settle(problem: _Problem, state: _State, n: int, record: float) -> tuple[float, float]:
    """Descend quickly, and then exactly if that beats the record. Returns the objective before and after."""
    value = start = _restart(problem, state)
    for optimism in (0.0, 1.0):
        value = _descend(problem, state, n, value, optimism)
        if value >= record:
            break
    return start, value


@kernel
def phase_search(
    objective: Any, direct: np.ndarray, cascade: np.ndarray, choices: np.ndarray, levels: np.ndarray, dice: np.ndarray
) -> np.ndarray:
    """Improve `levels` in place. Returns the best value at the start, after a descent, and after each round.

    A round moves some elements of the best levels up or down by one, and descends again. `dice` is uniform in [0, 1)
    and (rounds, moves, 2): it picks each element and direction. Rounds take an eighth, a quarter, a half and all of
    their moves in turn, as it takes a large jump to leave a basin.
    """
    size, users, _ = cascade.shape
    problem = _Problem(objective, direct, cascade, np.empty((size, users, users), np.complex128), choices)
    for n in range(size):
        gram(cascade[n], 1.0, problem.grams[n])
    h, pull, weights = np.empty_like(direct), np.empty_like(direct), np.empty_like(objective.weights)
    state = _State(np.empty_like(levels), h, pull, weights, np.empty_like(h), np.empty_like(h))
    values = np.empty(len(dice) + 2)
    best = math.inf
    for number in range(len(dice) + 1):
        copy(levels, state.levels)
        n = 0
        for move in range(dice.shape[1] >> (-number % 4) if number else 0):
            n = int(dice[number - 1, move, 0] * size)
            state.levels[n] = (levels[n] + (1 if dice[number - 1, move, 1] < 0.5 else -1)) % len(choices)
        start, value = _settle(problem, state, (n + 1) % size, best - 1e-9)
        if number == 0:
            values[0] = start
        if value < best - 1e-9:
            best = value
            copy(state.levels, levels)
        values[number + 1] = best
    return values
