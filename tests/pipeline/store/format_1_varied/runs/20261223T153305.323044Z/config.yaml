problem: power_min
gamma_db: 10.0
budget_dbm: 20.0
n_elements: 4
d_m: null
bits: 2.0
n_antennas: 3
n_users: 2
modulation: 16qam
noise_dbm: -80.0
gamma_offsets_db:
- 0.0
- 3.0
noise_offsets_db:
- 1.0
- 0.0
scheme:
- slp_direct
- slp_no_irs
csi_nmse_db: -20.0
min_amplitude: 0.8
skip: []
trials: 2
seed: 7
target_rel_error: null
max_symbol_vectors: 4096
channel:
  name: paper
  reference_gain_db: -30.0
  rician_factor_db: 3.0
  exponent_direct: 3.5
  exponent_bs_irs: 2.5
  exponent_irs_user: 2.8
  bs_irs_m: 50.0
  irs_user_m: 3.0
  moved_user_y_m: 0.5
solver:
  init_steps: 3
  init_smoothing: 0.1
  smoothing: 0.1
  max_rounds: 20
  tolerance: 0.001
  rcg_steps: 200
  rcg_tolerance: 0.004
  armijo: 0.5
  sdr_candidates: 1000
  direct_starts: 1
  direct_steps: 500
  direct_tolerance: 0.0001
  search_rounds: 16
  design_vectors: 256
runner:
  name: serial
  workers: null
  address: null
figure:
  x: null
  y: null
  title: null
reference: null
output: varied
