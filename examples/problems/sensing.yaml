# The trade-off between sensing and the users' QoS, for symbol-level and block-level precoding. It needs JAX.
problem: examples/problems/sensing.py:sensing
scheme: [slp_direct, blp_direct]
n_users: 2
n_observers: 1
n_elements: 32
budget_dbm: 26
param: {qos_db: [5, 10, 14, 17]}
solver: {objective_starts: 2}
trials: 12
figure: {y: objective, labels: {param_qos_db: Users' QoS Γ (dB)}}
