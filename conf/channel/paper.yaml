# The paper's text: BS at (0, 0), IRS on the x axis, users on a circle round the IRS.
name: paper
reference_gain_db: -30.0  # C0, the path gain at 1 m
rician_factor_db: 3.0     # .inf is line of sight alone, -.inf is Rayleigh
exponent_direct: 3.5
exponent_bs_irs: 2.5
exponent_irs_user: 2.8
bs_irs_m: 50.0
irs_user_m: 3.0           # the circle's radius
moved_user_y_m: 0.5       # d_m puts the last user at (d_m, moved_user_y_m)
