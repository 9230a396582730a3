# Where to put the surface, between a base station at the origin and users around (50, 0).
problem: rate_max
scheme: blp_direct
n_antennas: 4
n_users: 2
budget_dbm: 10
trials: 40
channel:
  name: scenario
  irs_x_m: range(0,61,5)
  irs_y_m: range(4,17,2)
  exponent_bs_irs: 2.2
  exponent_irs_user: 2.2
figure: {kind: heatmap, x: channel.irs_x_m, x2: channel.irs_y_m, y: sum_rate, labels: {blp_direct: Optimised surface}}
