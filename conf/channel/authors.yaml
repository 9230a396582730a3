# The statistics of the authors' released scripts: drawn distances, random angles, the IRS exponents swapped.
name: authors
reference_gain_db: -30.0  # C0, the path gain at 1 m
rician_factor_db: 3.0     # .inf is line of sight alone, -.inf is Rayleigh
exponent_direct: 3.5
exponent_bs_irs: 2.8
exponent_irs_user: 2.5
bs_irs_m: 50.0
irs_user_m: 3.0
moved_user_y_m: 0.5       # d_m takes the last user's distances from (d_m, moved_user_y_m)
bs_user_min_m: 53.0
bs_user_max_m: 59.0
