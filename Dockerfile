# docker build -t dgmoments .
# docker run --rm --user "$(id -u):$(id -g)" -v "$PWD:/data" dgmoments dgmoments run case.toml
FROM debian:trixie-slim

# The caches lie outside any home, so that every user id finds them.
ENV PATH=/opt/dgmoments/.venv/bin:$PATH \
    LANG=C.UTF-8 \
    DGMOMENTS_CACHE=/var/cache/dgmoments \
    MPLCONFIGDIR=/var/cache/dgmoments/matplotlib \
    XDG_CACHE_HOME=/var/cache/dgmoments/other

RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates make \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 user \
    && install -d -o user -g user /data

COPY --from=mambaorg/micromamba:2 /bin/micromamba /usr/local/bin/micromamba
COPY . /opt/dgmoments

# Solving each demo once leaves its tensors, kernels and forms in the caches.
RUN cd /opt/dgmoments \
    && chmod -R a+rX . \
    && MAMBA_ROOT_PREFIX=/tmp/mamba make setup FENICSX=conda \
    && for case in demos/cases/*.toml; do dgmoments run "$case" --out /tmp/results || exit; done \
    && rm -rf /tmp/mamba /tmp/results \
    && chmod -R a+rwX /var/cache/dgmoments

USER user
WORKDIR /data
CMD ["dgmoments", "--help"]
