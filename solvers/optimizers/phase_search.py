"""Iterated local search over B-bit phases, one element at a time."""

import math
from typing import Any, NamedTuple

import numpy as np

from solvers.kernels.jit import inlined, inner_kernel, kernel
from solvers.kernels.linalg import along, copy, gram, squared
from solvers.optimizers.objective import measure

# A screened search retries a move that failed only if the move's first-order gain now exceeds this share of the
# second-order loss that was measured when it failed.
_RETRY_SHARE = 0.5


class _Problem(NamedTuple):
    """What stays fixed during a search."""

    objective: Any  # a precoder's log power; `measure` leaves its W in `objective.weights`
    direct: np.ndarray  # (K, M)
    cascade: np.ndarray  # (N, K, M)
    grams: np.ndarray  # (N, K, K): Cₙ Cₙᴴ; zeros in a screened search, which does not use them
    choices: np.ndarray  # (2^B,): the values that θₙ can take
    screened: bool


class _State(NamedTuple):
    """The current design, with its channel and gradients, and scratch space for a trial move."""

    levels: np.ndarray  # (N,), into `choices`
    h: np.ndarray
    h_gradient: np.ndarray
    weights: np.ndarray
    trial: np.ndarray
    trial_h_gradient: np.ndarray
    curvatures: np.ndarray  # (N, 2^B): second-order loss over |Δ|² of moves that lost, by the sum of their two levels


@inlined
def _rebuild(problem: _Problem, state: _State) -> float:
    """Rebuild the state from its levels. Returns the objective."""
    copy(problem.direct, state.h)
    for n in range(len(state.levels)):
        theta, element = problem.choices[state.levels[n]], problem.cascade[n]
        for i in range(element.size):
            state.h.flat[i] += theta * element.flat[i]
    value = measure(problem.objective, state.h, state.h_gradient)
    copy(problem.objective.weights, state.weights)
    return float(value)


@inlined
def _improve_element(problem: _Problem, state: _State, n: int, value: float, exact: bool) -> float:
    """Move element n to a level that lowers the objective, if there is one. Returns the objective.

    Trying θₙ + Δ means solving for a precoder, so only promising moves are tried. Without `exact`, they are those
    that gain to first order: Re(Δ ⟨h_gradient, Cₙ⟩) < 0. Nearly all moves that succeed are among them.

    With `exact`, no move that lowers the power is missed. Power is convex in R = H Hᴴ, with gradient −W. So a move can
    only be better if tr(W ΔR) > 0, which is |Δ|² tr(W Cₙ Cₙᴴ) > Re(Δ ⟨h_gradient, Cₙ⟩).
    """
    element, own_gram, count = problem.cascade[n], problem.grams[n], len(problem.choices)
    linear, quadratic = 0j, 0.0
    for i in range(element.size):
        linear += state.h_gradient.flat[i].conjugate() * element.flat[i]
    for i in range(own_gram.size if exact else 0):
        quadratic += along(state.weights.flat[i], own_gram.flat[i])
    ceiling = math.inf
    while True:  # through the levels that pass, the most promising first
        level, gain_bound = -1, 0.0
        for other in range(count):
            change = problem.choices[other] - problem.choices[state.levels[n]]
            loss = _RETRY_SHARE * state.curvatures[n, (state.levels[n] + other) & (count - 1)]
            bound = squared(change) * (quadratic - loss) - (change * linear).real
            if gain_bound < bound < ceiling:
                level, gain_bound = other, bound
        if level < 0:
            return value
        change, ceiling = problem.choices[level] - problem.choices[state.levels[n]], gain_bound
        for i in range(element.size):
            state.trial.flat[i] = state.h.flat[i] + change * element.flat[i]
        reached = measure(problem.objective, state.trial, state.trial_h_gradient)
        if reached < value - 1e-9:
            state.levels[n] = level
            copy(state.trial, state.h)
            copy(state.trial_h_gradient, state.h_gradient)
            copy(problem.objective.weights, state.weights)
            return float(reached)
        if problem.screened and reached < math.inf:
            loss = reached - value - (change * linear).real
            state.curvatures[n, (state.levels[n] + level) & (count - 1)] = loss / squared(change)


@inlined
def _descend(problem: _Problem, state: _State, n: int, value: float, exact: bool) -> float:
    """Improve the elements in turn, from the n-th on, until a whole pass changes none. Returns the objective."""
    size, unchanged = len(state.levels), 0
    while unchanged < size and value < math.inf:
        reached = _improve_element(problem, state, n, value, exact)
        unchanged = 0 if reached < value else unchanged + 1
        n, value = (n + 1) % size, reached
    return value


@inner_kernel
def _local_minimum(problem: _Problem, state: _State, n: int, best_so_far: float) -> tuple[float, float]:
    """Descend to a local minimum from the state's levels. Returns the objective before and after.

    The first pass tries only moves that gain to first order. If it ends below `best_so_far`,
    a second pass tries every move that could gain. A screened search has no second pass.
    """
    value = start = _rebuild(problem, state)
    for exact in (False, True):
        value = _descend(problem, state, n, value, exact)
        if value >= best_so_far or problem.screened:
            break
    return start, value


@kernel
def phase_search(
    objective: Any,
    direct: np.ndarray,
    cascade: np.ndarray,
    choices: np.ndarray,
    levels: np.ndarray,
    draws: np.ndarray,
    screened: bool = False,
) -> np.ndarray:
    """Choose each θₙ from `choices`, to minimise an objective of H = direct + Σₙ θₙ Cₙ.

    It changes one element at a time until no change helps. Each further round moves some elements of the best design
    up or down by one level, and descends again. Rounds take an eighth, a quarter, a half and all of their moves in
    turn, as it takes a large jump to leave a basin. A change is only ever accepted on the objective's exact value.

    Args:
        objective: A named tuple with a kernel under `measure.register`, which leaves minus the gradient in H Hᴴ in its
            field `weights`, (K, K).
        direct: (K, M).
        cascade: (N, K, M), the Cₙ.
        choices: (2^B,), complex, in order round the circle.
        levels: (N,) indices into `choices`. They are the start, and are overwritten with the result.
        draws: (rounds, moves, 2), uniform in [0, 1). They pick the element and the direction of each move.
        screened: Whether to leave out moves that are unlikely to gain. If not, and the objective is convex in H Hᴴ,
            no single change improves the result. That guarantee takes most of the time when there are many users.

    Returns:
        (rounds + 2,): the best objective at the start, after the first descent, and after each round.
    """
    size, users, _ = cascade.shape
    problem = _Problem(objective, direct, cascade, np.zeros((size, users, users), np.complex128), choices, screened)
    for n in range(0 if screened else size):
        gram(cascade[n], 1.0, problem.grams[n])
    h, h_gradient, weights = np.empty_like(direct), np.empty_like(direct), np.empty_like(objective.weights)
    curvatures = np.zeros((size, len(choices)))
    state = _State(np.empty_like(levels), h, h_gradient, weights, np.empty_like(h), np.empty_like(h), curvatures)
    values = np.empty(len(draws) + 2)
    best = math.inf
    for number in range(len(draws) + 1):
        copy(levels, state.levels)
        n = 0
        for move in range(draws.shape[1] >> (-number % 4) if number else 0):
            n = int(draws[number - 1, move, 0] * size)
            state.levels[n] = (levels[n] + (1 if draws[number - 1, move, 1] < 0.5 else -1)) % len(choices)
        start, value = _local_minimum(problem, state, (n + 1) % size, best - 1e-9)
        if number == 0:
            values[0] = start
        if value < best - 1e-9:
            best = value
            copy(state.levels, levels)
        values[number + 1] = best
    return values
