# From the top of the repository: docker build --file docker/Dockerfile --tag irs-slp .
FROM python:3.11-slim-bookworm

# KubeRay's health probes call wget.
RUN apt-get update && apt-get install --yes --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

# KubeRay submits its job through Ray's dashboard, which needs the "default" extra.
COPY . /src
RUN pip install --no-cache-dir --constraint /src/constraints.txt /src "ray[default]" && rm -rf /src
COPY docker/ray-node.sh /usr/local/bin/ray-node.sh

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

# One trial of every scheme compiles the kernels, and proves the install.
RUN irs-slp sweep runner=serial trials=1 n_elements=8 output=warm-up \
    "scheme=[slp_rcg,slp_direct,slp_no_irs,blp_sdr,blp_direct,blp_no_irs]" && rm -r warm-up

CMD ["irs-slp", "--help"]
