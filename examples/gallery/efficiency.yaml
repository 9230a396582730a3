# Energy efficiency against sum rate, as the power rises along each curve.
problem: rate_max
scheme: [blp_direct, blp_no_irs]
metrics: ["examples/gallery/efficiency.py:efficiency"]
budget_dbm: range(0,31,3)
n_elements: [32, 128]
trials: 100
skip:
  - {scheme: blp_no_irs, n_elements: 128}
figure:
  x: sum_rate
  y: metric_efficiency
  curves: [n_elements]
  labels: {blp_direct: IRS, blp_no_irs: No IRS, n_elements: N}
