# @package _global_
# The paper's convergence plot for power minimisation, at Γ = 10 dB.
problem: power_min
modulation: [qpsk, 8psk]
scheme: [slp_rcg, slp_direct]
bits: [.inf, 1, 2, 3]
figure: {x: iteration, y: power_dbm, title: Convergence of power minimisation}
