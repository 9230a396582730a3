# @package _global_
# The paper's minimum QoS against P: 15 to 20 dBm for QPSK, 20 to 25 dBm for 8-PSK.
problem: qos_balance
budget_dbm: [15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25]
modulation: [qpsk, 8psk]
scheme: [slp_rcg, slp_direct, slp_no_irs, blp_sdr, blp_direct, blp_no_irs]
bits: [.inf, 1, 2, 3]
skip:
  - {scheme: [blp_sdr, blp_direct], bits: [1, 2, 3, 4, 5, 6, 7, 8]}  # block-level: continuous phases only
  - {modulation: qpsk, budget_dbm: [21, 22, 23, 24, 25]}
  - {modulation: 8psk, budget_dbm: [15, 16, 17, 18, 19]}
figure: {x: budget_dbm, y: min_qos, title: Minimum QoS against power budget}
