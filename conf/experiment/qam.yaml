# @package _global_
# Symbol-level against block-level precoding with QAM, at equal power.
problem: qos_balance
modulation: [16qam, 64qam]
budget_dbm: [20, 23, 26, 29, 32, 35]
scheme: [slp_direct, slp_no_irs, blp_direct, blp_no_irs]
figure: {x: budget_dbm, y: ser, title: SER with QAM}
