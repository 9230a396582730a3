# The power that an IRS and a relay need, after Björnson, Özdogan and Larsson (2020), IEEE WCL 9(2).
scheme: [blp_no_irs, blp_direct, "examples/gallery/relay.py:decode_and_forward"]
n_antennas: 1
n_users: 1
n_elements: [25, 50, 100, 150]
gamma_db: [11.761, 17.993]  # the SNR for 4 and 6 bit/s/Hz
noise_dbm: -94
trials: 30  # nothing fades, so all trials are alike
skip:
  - {scheme: [blp_no_irs, "examples/gallery/relay.py:decode_and_forward"], n_elements: [50, 100, 150]}
channel:
  name: scenario
  irs_x_m: 80
  users_x_m: range(40,101,5)
  users_y_m: 10
  users_radius_m: 0
  reference_gain_direct_db: -30.105
  reference_gain_bs_irs_db: -27.542
  reference_gain_irs_user_db: -32.542
  exponent_direct: 3.67
  exponent_bs_irs: 2.2
  exponent_irs_user: 2.2
  rician_factor_direct_db: .inf
  rician_factor_bs_irs_db: .inf
  rician_factor_irs_user_db: .inf
figure:
  x: channel.users_x_m
  curves: [n_elements]
  math: true
  labels:
    blp_no_irs: No IRS
    blp_direct: IRS
    relay.py:decode_and_forward: Relay
    n_elements: $N$
    gamma_db: Required SNR (dB)
    channel.users_x_m: Distance $d_1$ (m)
