# @package _global_
# What is left of each design's SER when it is made on an estimate of the channel, at P = 20 dBm.
problem: qos_balance
csi_nmse_db: [-30, -25, -20, -15, -10, -5]
scheme: [slp_rcg, slp_direct, slp_no_irs, blp_direct]
figure: {x: csi_nmse_db, y: ser, title: SER with imperfect channel knowledge}
