# The best energy efficiency stops growing with the budget, because the design stops spending it.
problem: examples/problems/energy_efficiency.py:efficiency
budget_dbm: [0, 5, 10, 15, 20, 30]
solver: {objective_starts: 2}
trials: 12
figure: {y: objective}
