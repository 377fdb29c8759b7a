# docker build -t dgmoments .
# docker run --rm --user "$(id -u):$(id -g)" -v "$PWD:/data" -v "dgmoments-$(id -u):/var/tmp" \
#     dgmoments dgmoments run case.toml
FROM debian:trixie-slim

# The image's cache belongs to root, and lies outside any home, so that every user id can read it.
ENV PATH=/opt/dgmoments/.venv/bin:$PATH \
    LANG=C.UTF-8 \
    DGMOMENTS_CACHE=/var/cache/dgmoments

RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates make \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 user \
    && install -d -o user -g user /data

COPY --from=mambaorg/micromamba:2 /bin/micromamba /usr/local/bin/micromamba
COPY . /opt/dgmoments

# Solving each demo once leaves its tensors, kernels and forms in the cache.
RUN cd /opt/dgmoments \
    && chmod -R a+rX . \
    && MAMBA_ROOT_PREFIX=/tmp/mamba make setup FENICSX=conda \
    && for case in demos/cases/*.toml; do \
        dgmoments run "$case" --out "/tmp/results/${case##*/}" || exit; \
    done \
    && rm -rf /tmp/mamba /tmp/results /root/.cache \
    && chmod -R a+rX /var/cache/dgmoments

# Each user makes a cache of their own here, for what the image's lacks. A volume keeps it.
ENV XDG_CACHE_HOME=/var/tmp/cache \
    MPLCONFIGDIR=/var/tmp/cache/matplotlib

USER user
WORKDIR /data
CMD ["dgmoments", "--help"]
