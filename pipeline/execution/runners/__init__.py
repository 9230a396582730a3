"""Where batches are solved: in this process, on Ray on this machine, or on a Ray cluster. Imports nothing heavy."""

# A threaded BLAS sums in another order, and its threads would fight the other workers for the cores.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

# No colour codes in what workers print, and no upload of the working directory under `uv run`.
PLAIN_RAY = {"RAY_COLOR_PREFIX": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
