# @package _global_
# A first look at both problems: transmit power against Γ, and minimum QoS and SER against P.
problem: [power_min, qos_balance]
gamma_db: [0, 2, 4, 6, 8, 10]
budget_dbm: [15, 16, 17, 18, 19, 20]
bits: [.inf, 2]
