"""Methods that minimise an objective over θ. They know nothing of precoders or problems.

An objective is a named tuple of data and scratch space, with a compiled function registered for its class:

- `manifold.evaluate(objective, point, gradient)` for a function of unit vectors, such as the phases. `lbfgs` and
  `conjugate_gradient` move `point` downhill in place.
- `objective.measure(objective, h, h_gradient)` for a function of the channel H. `phase_search` minimises it
  over B-bit phases, and `ScaledChannel.lift` turns it into the first kind.
- `chart_lbfgs.try_step` and its two companions, for an objective that keeps its own point, such as a unitary matrix.
"""
