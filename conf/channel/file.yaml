# Your own channels, from MAT (v5, v7.3), npz or npy files. What is null is inferred if there is only one reading.
name: file
path: null        # the file of every link that has no path of its own
direct: {path: null, variable: null, axes: null, conjugate: false}    # ours is TKM
bs_irs: {path: null, variable: null, axes: null, conjugate: false}    # TNM
irs_user: {path: null, variable: null, axes: null, conjugate: false}  # TKN
cascade: {path: null, variable: null, axes: null, conjugate: false}   # TNKM, in place of bs_irs and irs_user
no_direct: false  # true: the direct link is blocked
