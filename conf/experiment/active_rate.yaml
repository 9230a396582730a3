# @package _global_
# Four users' sum rate with no surface, a passive one and an active one, when the direct link is strong.
# The setting of Zhang, Dai, Chen, Liu, Yang, Schober and Poor (2023), IEEE Trans. Commun. 71(3).
problem: rate_max
scheme: [blp_direct, blp_no_irs]
n_antennas: 4
n_users: 4
n_elements: 512
noise_dbm: -100
# The paper gives each system 10 mW: the base station has all of it, or 9.9 mW beside an active surface's 0.1 mW.
budget_dbm: [9.956, 10]
surface:
  name: [passive, active]
  budget_dbm: -10
channel:
  name: scenario
  bs_y_m: -60
  irs_x_m: 300
  irs_y_m: 10
  users: disc
  users_x_m: 300
  users_radius_m: 5
  reference_gain_direct_db: -37.3
  reference_gain_bs_irs_db: -31.28
  reference_gain_irs_user_db: -31.28
  exponent_direct: 2.2
  exponent_bs_irs: 2.2
  exponent_irs_user: 2.2
  rician_factor_direct_db: -.inf  # Rayleigh
  rician_factor_bs_irs_db: -.inf
  rician_factor_irs_user_db: -.inf
figure:
  kind: bar
  x: budget_dbm
  y: sum_rate
  title: An active surface against a passive one
  labels: {budget_dbm: The base station's power (dBm)}
