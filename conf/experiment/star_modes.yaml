# @package _global_
# The least power for one user on each side of a STAR surface, in each of its modes. The setting of Mu et al. (2022).
scheme: blp_direct
n_antennas: 4
n_users: 2
n_elements: [10, 20, 30, 40, 50]
gamma_db: 0
noise_dbm: -90
surface: {name: star, mode: [split, coupled, switch, conventional]}
channel: {name: scenario, no_direct: true, irs_rows: 5, exponent_bs_irs: 2.2, exponent_irs_user: 2.2}
figure: {x: n_elements, y: power_dbm}
