# How often one user's rate falls short of three targets, under Rayleigh fading.
problem: rate_max
scheme: [blp_direct, blp_no_irs]
n_antennas: 2
n_users: 1
n_elements: 16
budget_dbm: range(0,21,2)
trials: 3000
channel: {rician_factor_db: -.inf}
figure:
  kind: outage
  y: sum_rate
  threshold: [1, 2, 3]
  ylim: [1e-4, 1.5]
  labels: {blp_direct: IRS, blp_no_irs: No IRS, threshold: R}
