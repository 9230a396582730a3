# A limit on each of six antennas costs rate once it nears their even share of the budget, which is 12.2 dBm.
problem: examples/problems/per_antenna.py:limited
budget_dbm: 20
n_elements: 32
param: {antenna_dbm: [6, 9, 12, 15, 18]}
solver: {objective_starts: 1}
trials: 12
figure: {y: objective, labels: {param_antenna_dbm: Limit of each antenna (dBm)}}
