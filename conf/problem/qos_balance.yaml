# @package _global_
# The largest QoS that every user can have with the transmit power budget_dbm.
problem: qos_balance
