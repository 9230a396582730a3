# @package _global_
# One antenna and one user behind a beyond-diagonal surface of 256 elements, from single elements to fully connected.
# The setting of the channel-shaping data of Zhao et al. P / σ² is 10⁶, so the SNR is the channel gain times 10⁶.
problem: qos_balance
scheme: blp_direct
metrics: [min_sinr_db]
n_antennas: 1
n_users: 1
n_elements: 256
budget_dbm: 30
noise_dbm: -30
surface: {name: beyond_diagonal, group_size: [1, 4, 16, 64, 256]}
channel:
  name: scenario
  no_direct: true
  reference_gain_bs_irs_db: -54
  reference_gain_irs_user_db: -46
  exponent_bs_irs: 0
  exponent_irs_user: 0
  rician_factor_bs_irs_db: -.inf  # Rayleigh
  rician_factor_irs_user_db: -.inf
figure:
  x: surface.group_size
  y: min_sinr_db
  xscale: log
  overlay: gain_vs_group_size.csv
  labels: {min_sinr_db: "Channel gain × 10⁶ (dB)"}
