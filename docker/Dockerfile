# From the top of the repository: docker build --file docker/Dockerfile --tag irs-slp .
# The base is a Debian with Python 3.11 to 3.13, whose pip may install.
ARG BASE=python:3.11-slim-bookworm
FROM ${BASE}

# KubeRay's health probes call wget.
RUN apt-get update && apt-get install --yes --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

# KubeRay submits its job through Ray's dashboard, which needs the "default" extra.
COPY . /src
RUN pip install --no-cache-dir --constraint /src/constraints.txt /src "ray[default]" \
    && install /src/docker/ray "$(command -v ray)" \
    && install /src/pipeline/cluster/ray-node.sh /usr/local/bin/ray-node.sh \
    && rm -rf /src

RUN useradd --create-home --uid 1000 irs && install --directory --owner irs --group irs /data /kernels
USER 1000
WORKDIR /data

# Kernels for one fixed processor type are found in the cache on every node, whichever machine built the image.
# x86-64-v3 needs AVX2. On ARM, or on older processors: --build-arg CPU=generic
ARG CPU=x86-64-v3
ENV HOME=/home/irs \
    NUMBA_CACHE_DIR=/kernels \
    NUMBA_CPU_NAME=${CPU} \
    NUMBA_CPU_FEATURES="" \
    RAY_AUTH_MODE=token \
    RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/

# Without this file a head node queries cloud metadata addresses, even with usage statistics off.
RUN echo '{}' > "$HOME/ray_bootstrap_config.yaml"

# A tiny case of every scheme and problem compiles the kernels, and a sweep proves the install.
# For `docker run --user "$(id -u)"`, every user may read the kernels, and write to /data and the home.
RUN python3 -c "from solvers.warmup import exercise; exercise()" \
    && irs-slp sweep runner=serial trials=1 n_elements=8 metrics=ber output=warm-up \
    && rm -r warm-up && chmod -R a+rX /kernels && chmod -R a+rwX /data "$HOME"

CMD ["irs-slp", "--help"]
