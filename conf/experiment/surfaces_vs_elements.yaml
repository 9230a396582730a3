# @package _global_
# The four kinds of surface against their size, at the same total radiated power.
problem: rate_max
scheme: [blp_direct, blp_no_irs]
surface: [passive, star, beyond_diagonal, active]
n_elements: [8, 16, 32, 64, 128, 256]
budget_dbm: 10
figure: {x: n_elements, y: sum_rate, xscale: log, title: Four kinds of surface}
