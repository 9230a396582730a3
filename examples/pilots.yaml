# The sum rate when every scheme designs on a least-squares estimate, beside perfect knowledge.
problem: rate_max
scheme: [blp_direct, blp_no_irs]
estimator: [null, "examples/pilots.py:estimate"]
param: {pilot_dbm: "range(-10,31,5)"}
budget_dbm: 20
trials: 200
figure:
  x: param.pilot_dbm
  curves: [estimator]
  labels: {param_pilot_dbm: Pilot power (dBm), blp_direct: Optimised IRS, blp_no_irs: No IRS}
