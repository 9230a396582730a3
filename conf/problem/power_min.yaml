# @package _global_
# The least transmit power that gives every user the QoS gamma_db.
problem: power_min
