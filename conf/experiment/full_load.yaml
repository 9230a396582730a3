# @package _global_
# Where symbol-level precoding wins: as many users as antennas, and a small surface.
# Block-level precoding then pays dearly to cancel interference, which a large surface would remove for it.
problem: power_min
n_antennas: 6
n_users: 6
gamma_db: 10
n_elements: [4, 8, 16, 32, 64]
scheme: [slp_direct, blp_direct]
reference: blp_direct
figure: {x: n_elements, y: power_gain_db, title: Power saved with as many users as antennas}
