# Your own channels, from MAT (v5, v7.3), npz or npy files. What is null is inferred if there is only one reading.
name: file
