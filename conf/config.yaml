defaults:
  - problem: power_min
  - _self_
  - channel: paper
  - runner: local
  - experiment: null

# Each of these takes a value or a list. Lists form a grid.
gamma_db: 10              # QoS requirement, for power_min
budget_dbm: 20            # transmit power, for qos_balance
n_elements: 64
d_m: null                 # the last user's position; null leaves every user on the circle
bits: .inf                # 1 to 8, or inf for continuous phases
n_antennas: 6
n_users: 3
modulation: qpsk          # bpsk, qpsk, 8psk, 16psk, 16qam, 64qam
noise_dbm: -80
scheme: [slp_rcg, slp_direct, slp_no_irs]  # also blp_sdr, blp_direct, blp_no_irs, FILE.py:FUNCTION
csi_nmse_db: null         # error of the channel estimate; null is perfect knowledge
min_amplitude: 1          # below 1, an element's amplitude depends on its phase

gamma_offsets_db: null    # one value per user, added to gamma_db
noise_offsets_db: null    # one value per user, added to noise_dbm
skip: []                  # combinations to leave out, such as [{scheme: blp_sdr, bits: [1, 2]}]
trials: 100
seed: 0
target_rel_error: null    # stop a point once its 95% interval is this tight; trials is the cap
max_symbol_vectors: 4096  # past it, symbol vectors are sampled
figure: {x: null, y: null, title: null}  # null is automatic
reference: null           # the scheme that paired gains are measured against
output: null              # null is results/<experiment>, or results/sweep
# `--cfg job` also lists the channel.*, runner.* and solver.* keys.
