# @package _global_
# The paper's convergence plot for QoS balancing, at P = 20 dBm.
problem: qos_balance
modulation: [qpsk, 8psk]
scheme: [slp_rcg, slp_direct]
bits: [.inf, 1, 2, 3]
figure: {x: iteration, y: min_qos, title: Convergence of QoS balancing}
