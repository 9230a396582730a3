problem: power_min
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
scheme:
- slp_rcg
- /home/user/study/mine.py:solve
csi_nmse_db: null
min_amplitude: 1.0
skip: []
trials: 2
seed: 0
target_rel_error: null
max_symbol_vectors: 4096
channel:
  name: file
  path: /home/user/study/channels.npz
  direct:
    path: null
    variable: null
    axes: null
    conjugate: false
  bs_irs:
    path: null
    variable: null
    axes: null
    conjugate: false
  irs_user:
    path: null
    variable: null
    axes: null
    conjugate: false
  cascade:
    path: null
    variable: null
    axes: null
    conjugate: false
  no_direct: false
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
