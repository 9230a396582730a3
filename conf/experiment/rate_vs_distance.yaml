# @package _global_
# One user's rate as it nears the surface, with ideal and with lossy elements.
# The setting of Abeywickrama, Zhang, Wu and Yuen (2020), arXiv:1907.06002.
problem: rate_max
scheme: [blp_direct, blp_no_irs]
n_antennas: 2
n_users: 1
n_elements: 40
budget_dbm: 36
noise_dbm: -94
min_amplitude: [1, 0.2]
channel:
  name: scenario
  irs_x_m: 500
  users_x_m: [480, 485, 490, 495, 500]
  users_y_m: 2
  users_radius_m: 0
  reference_gain_direct_db: -40
  reference_gain_bs_irs_db: -40
  reference_gain_irs_user_db: -40
  exponent_direct: 3.8
  exponent_bs_irs: 2.2
  exponent_irs_user: 2.8
  rician_factor_direct_db: -.inf  # Rayleigh
  rician_factor_bs_irs_db: -.inf
  rician_factor_irs_user_db: -.inf
figure:
  x: channel.users_x_m
  y: sum_rate
  curves: [min_amplitude]
  overlay: rate_vs_distance.csv
  title: Rate against distance
