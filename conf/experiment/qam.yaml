# @package _global_
# Symbol-level against block-level precoding with QAM, at equal power.
problem: qos_balance
modulation: [16qam, 64qam]
budget_dbm: [16, 18, 20, 22, 24, 26, 28, 30, 32]
scheme: [slp_direct, slp_no_irs, blp_direct, blp_no_irs]
skip:
  - {modulation: 16qam, budget_dbm: [28, 30, 32]}
  - {modulation: 64qam, budget_dbm: [16, 18, 20]}
figure: {x: budget_dbm, y: ser, title: SER with QAM}
