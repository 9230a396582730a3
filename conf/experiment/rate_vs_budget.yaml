# @package _global_
# Three users' sum rate against the transmit power, with a 10 × 10 surface.
# The setting of Jiang, Cheng and Yu (2021), IEEE JSAC 39(7), with perfect channel knowledge.
problem: rate_max
scheme: [blp_direct, blp_wmmse, blp_random, blp_no_irs]
n_antennas: 8
n_users: 3
n_elements: 100
budget_dbm: [0, 2, 4, 6, 8, 10]
noise_dbm: -100
channel:
  name: scenario
  bs_x_m: 100
  bs_y_m: -100
  bs_axis: x
  irs_x_m: 0
  irs_plane: yz
  irs_rows: 10
  users: rectangle  # x from 5 to 35 m, y from -35 to 35 m
  users_x_m: 20
  users_z_m: -20
  users_size_x_m: 30
  users_size_y_m: 70
  reference_gain_direct_db: -32.6
  reference_gain_bs_irs_db: -30
  reference_gain_irs_user_db: -30
  exponent_direct: 3.67
  exponent_bs_irs: 2.2
  exponent_irs_user: 2.2
  rician_factor_direct_db: -.inf  # Rayleigh
  rician_factor_bs_irs_db: 10
  rician_factor_irs_user_db: 10
figure: {x: budget_dbm, y: sum_rate, overlay: rate_vs_budget.csv, title: Sum rate against power}
