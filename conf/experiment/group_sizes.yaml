# @package _global_
# One user's received power against N, for four group sizes of a beyond-diagonal surface.
# The setting of Nerini, Shen and Clerckx (2023), Fig. 2. The noise is 1 µW, so the SNR is the received power in µW.
problem: qos_balance
scheme: blp_direct
metrics: [min_sinr_db]
n_antennas: 1
n_users: 1
n_elements: [8, 16, 32, 48, 64]
budget_dbm: 40
noise_dbm: -30
surface: {name: beyond_diagonal, group_size: [1, 2, 4, null]}
channel:
  name: scenario
  irs_y_m: 2
  users_x_m: 52
  users_radius_m: 0
  exponent_bs_irs: 2
  rician_factor_direct_db: -.inf  # Rayleigh
  rician_factor_bs_irs_db: -.inf
  rician_factor_irs_user_db: -.inf
figure: {x: n_elements, y: min_sinr_db, labels: {min_sinr_db: "Received power (dBµW)"}}
