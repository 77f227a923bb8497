# One image for every pod, since all nodes need the same Python, Ray and mlls-dist source.
# From the repository's root:  docker build -f cluster/Dockerfile -t IMAGE .
FROM python:3.11-slim

# Some of KubeRay's health checks call wget.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml hatch_build.py README.md /src/
COPY mlls_dist /src/mlls_dist
# The `default` extra has the Jobs API, through which KubeRay submits the sweep.
RUN MLLS_COMPILE=0 pip install --no-cache-dir /src "ray[default]==2.61.0"

ENV RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled HOME=/home/mlls

# A head probes the cloud metadata addresses unless its home has this file.
RUN useradd --create-home --uid 1000 mlls \
    && echo '{}' > /home/mlls/ray_bootstrap_config.yaml
USER 1000
WORKDIR /home/mlls

# Machine code for any node with AVX2, so that no pod compiles. Name your nodes' own processor, or generic on Arm.
ARG PROCESSOR=x86-64-v3
ENV NUMBA_CPU_NAME=$PROCESSOR NUMBA_CPU_FEATURES=""
RUN mlls-dist compile
