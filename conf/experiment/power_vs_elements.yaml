# @package _global_
# The paper's transmit power against the number of elements N, at Γ = 10 dB.
problem: power_min
n_elements: [16, 24, 32, 40, 48, 56, 64]
scheme: [slp_rcg, slp_direct, slp_no_irs, blp_sdr, blp_direct, blp_no_irs]
bits: [.inf, 1, 2, 3]
skip:
  - {scheme: [blp_sdr, blp_direct], bits: [1, 2, 3, 4, 5, 6, 7, 8]}  # block-level: continuous phases only
figure: {x: n_elements, y: power_dbm, title: Power against IRS size}
