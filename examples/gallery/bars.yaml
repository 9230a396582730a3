# What each phase resolution saves over no surface.
scheme: [slp_direct, slp_rcg, slp_no_irs]
bits: [1, 2, 3, .inf]
reference: slp_no_irs
trials: 200
figure: {kind: bar, x: bits, y: power_gain_db, style: ieee, labels: {power_gain_db: Power saved (dB)}}
