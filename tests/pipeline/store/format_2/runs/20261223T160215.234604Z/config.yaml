seed: 0
problem: power_min
scheme:
- slp_direct
- /home/user/study/mine.py:solve
gamma_db: 10.0
budget_dbm: 20.0
n_elements: 4
d_m: null
bits: .inf
n_antennas: 3
n_users: 2
modulation: qpsk
noise_dbm: -80.0
gamma_offsets_db: null
noise_offsets_db: null
user_weights: null
csi_nmse_db: null
min_amplitude: 1.0
max_symbol_vectors: 4096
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
  direct_starts: auto
  direct_steps: 500
  direct_tolerance: 0.0001
  search_rounds: 16
  design_vectors: 256
  rate_starts: 8
metrics:
- ber
- /home/user/study/extras.py:alignment
skip: []
trials: 2
target_rel_error: null
trial_timeout_s: null
reference: null
output: format_2
runner:
  name: serial
  workers: null
  address: null
  worker_wait_s: 180.0
figure:
  x: null
  y: null
  title: null
  kind: null
  labels: null
  style: null
  formats: null
param:
  turn:
  - 0.25
  - 1
channel:
  name: scenario
  bs_x_m: 0.0
  bs_y_m: 0.0
  bs_z_m: 0.0
  irs_x_m: 50.0
  irs_y_m: 0.0
  irs_z_m: 0.0
  users: circle
  users_x_m: 50.0
  users_y_m: 0.0
  users_z_m: 0.0
  users_radius_m: 3.0
  users_size_x_m: 6.0
  users_size_y_m: 6.0
  user_positions_m: null
  bs_axis: y
  irs_plane: yz
  irs_rows: 1
  irs_spacing: 0.5
  irs_correlation: none
  reference_gain_direct_db: -30.0
  reference_gain_bs_irs_db: -30.0
  reference_gain_irs_user_db: -30.0
  exponent_direct: 3.5
  exponent_bs_irs: 2.5
  exponent_irs_user: 2.8
  rician_factor_direct_db: 3.0
  rician_factor_bs_irs_db: 3.0
  rician_factor_irs_user_db: 3.0
  no_direct: false
---
seed: 0
problem: power_min
scheme:
- slp_direct
- /home/user/study/mine.py:solve
gamma_db: 10.0
budget_dbm: 20.0
n_elements: 4
d_m: null
bits: .inf
n_antennas: 3
n_users: 2
modulation: qpsk
noise_dbm: -80.0
gamma_offsets_db: null
noise_offsets_db: null
user_weights: null
csi_nmse_db: null
min_amplitude: 1.0
max_symbol_vectors: 4096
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
  direct_starts: auto
  direct_steps: 500
  direct_tolerance: 0.0001
  search_rounds: 16
  design_vectors: 256
  rate_starts: 8
metrics:
- ber
- /home/user/study/extras.py:alignment
skip: []
trials: 2
target_rel_error: null
trial_timeout_s: null
reference: null
output: format_2
runner:
  name: serial
  workers: null
  address: null
  worker_wait_s: 180.0
figure:
  x: null
  y: null
  title: null
  kind: null
  labels: null
  style: null
  formats: null
param:
  turn:
  - 0.25
  - 1
channel:
  name: /home/user/study/extras.py:draw
