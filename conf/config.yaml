# The defaults. Edit them here, and every launch follows. `make docs` restores this file from pipeline/settings.py.
defaults:
  - _self_
  - channel: paper
  - surface: null
  - runner: local
  - experiment: null

# Each of these takes a value or a list, and lists form a grid. So do channel, channel.KEY, surface.KEY,
# solver.KEY, and param.NAME for an argument of your own functions. `--cfg job` lists the sections' keys.
seed: 0                   # the seed of the random channels; rows of several seeds pool
problem: power_min        # power_min, qos_balance, rate_max, or FILE.py:FUNCTION
scheme: [slp_rcg, slp_direct, slp_no_irs] # a built-in scheme, or FILE.py:FUNCTION
gamma_db: 10              # Γ, each user's QoS requirement
budget_dbm: 20            # P, the transmit power
n_elements: 64            # N, the elements of the surface
d_m: null                 # the last user's position; null leaves every user on the circle
bits: .inf                # B, the phase resolution: 1 to 8, or inf for continuous phases
n_antennas: 6             # M, at the base station
n_users: 3                # K, each with one antenna
modulation: qpsk          # bpsk, qpsk, 8psk, 16psk, 16qam, 64qam
noise_dbm: -80            # σ², each user's noise power
csi_nmse_db: null         # the error of the channel estimate; null is perfect knowledge
min_amplitude: 1          # below 1, an element's amplitude depends on its phase
max_symbol_vectors: 4096  # past this many, symbol vectors are sampled
n_extra_streams: 0        # further columns of W that carry Gaussian signals, under a problem of your own
n_observers: 0            # E, receivers that get no symbols: eavesdroppers, radar targets, energy harvesters
estimator: null           # FILE.py:FUNCTION that makes the channel that every scheme sees; null is the true one
surface: passive          # passive, star, beyond_diagonal, active

gamma_offsets_db: null    # one value for each user, added to gamma_db
noise_offsets_db: null    # one value for each user, added to noise_dbm
user_weights: null        # each user's weight in sum_rate; null is all ones
metrics: []               # further metrics to compute, built in or FILE.py:FUNCTION
skip: []                  # points to leave out: [{scheme: blp_sdr, bits: [1, 2]}]
trials: 100               # channels for each point; raising it tops a folder up
target_rel_error: null    # stop a point once its 95% interval is this tight; trials is the cap
target_metric: null       # the metric that target_rel_error judges; null is the problem's own
trial_timeout_s: null     # a solve that takes longer becomes a failed row
reference: null           # the scheme that paired gains are measured against
output: null              # the results folder; null is results/EXPERIMENT, or results/sweep
figure.x: null            # a swept key, a metric, or iteration; null is automatic
figure.x2: null           # a heat map's second key
figure.y: null            # metrics, their gains, or solve_seconds; null is automatic
figure.curves: null       # swept keys that make curves and not panels; null is the surface's
figure.kind: null         # null is mean; or cdf, outage, bar, heatmap
figure.threshold: null    # for an outage figure, one or more values of y
figure.xscale: null       # linear or log; null is automatic
figure.yscale: null       # linear or log; null is automatic
figure.xlim: null         # [low,high]; null is automatic
figure.ylim: null         # [low,high]; null is automatic
figure.title: null        # a title above the panels
figure.labels: null       # names for schemes and columns: {slp_direct: Proposed}
figure.math: false        # whether $...$ in labels and the title is a formula
figure.overlay: null      # a CSV file of further curves, with the columns curve, x and y
figure.style: null        # null is default; ieee, or a Matplotlib style file
figure.formats: null      # null is [png, pdf]; any of png, pdf, svg, eps, tex, csv, table; [] draws nothing
