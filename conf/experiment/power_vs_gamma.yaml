# @package _global_
# The paper's transmit power against the QoS requirement Γ.
problem: power_min
gamma_db: [0, 2, 4, 6, 8, 10]
modulation: [qpsk, 8psk]
scheme: [slp_rcg, slp_direct, slp_no_irs, blp_sdr, blp_direct, blp_no_irs]
bits: [.inf, 1, 2, 3]
skip:
  - {scheme: [blp_sdr, blp_direct], bits: [1, 2, 3, 4, 5, 6, 7, 8]}  # block-level: continuous phases only
figure: {x: gamma_db, y: power_dbm, title: Power against QoS requirement}
