# Artificial noise keeps the secrecy rate growing when there are more eavesdroppers than the antennas can null.
problem: examples/problems/secrecy.py:secrecy
scheme: [blp_direct, blp_no_irs]
n_users: 1
n_observers: 4
n_antennas: 3
n_elements: 16
n_extra_streams: [0, 2]
budget_dbm: [10, 20, 30, 40]
solver: {objective_starts: 2}
trials: 12
figure: {y: objective, x: budget_dbm, curves: [n_extra_streams]}
