"""Methods that minimise an objective over the phases. They know nothing of precoders or problems.

An objective is a named tuple of data and scratch space, with a compiled function registered for its class:

- `manifold.evaluate(objective, point, gradient)` for a function of unit vectors, such as the phases. `lbfgs` and
  `conjugate_gradient` move `point` downhill in place.
- `objective.measure(objective, h, pull)` for a function of the channel H. `phase_search` minimises it over B-bit
  phases, and `Surface.lift` turns it into the first kind.
"""
