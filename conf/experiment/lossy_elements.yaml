# @package _global_
# slp_rcg chooses its phases as if elements were ideal, and slp_direct designs for their loss.
# The gap at min_amplitude = 1 is the better optimiser's; what it grows by is what designing for the loss wins back.
problem: power_min
min_amplitude: [0.2, 0.4, 0.6, 0.8, 1]
scheme: [slp_rcg, slp_direct]
figure: {x: min_amplitude, y: power_dbm, title: Power with lossy elements}
