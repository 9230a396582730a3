# @package _global_
# The paper's transmit power as the last user walks past the IRS, at Γ = 10 dB.
problem: power_min
d_m: [45, 46, 47, 48, 49, 50, 51, 52, 53, 54, 55]
scheme: [slp_rcg, slp_direct, slp_no_irs, blp_sdr, blp_direct, blp_no_irs]
bits: [.inf, 1, 2, 3]
skip:
  - {scheme: [blp_sdr, blp_direct], bits: [1, 2, 3, 4, 5, 6, 7, 8]}  # block-level: continuous phases only
figure: {x: d_m, y: power_dbm, title: Power against user position}
