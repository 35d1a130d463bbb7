# From the project's root: docker build -f docker/Dockerfile -t bci-rt .
# pylsl's wheel brings liblsl only for glibc 2.35 or later, so Alpine will not do.
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY bci_rt bci_rt
COPY drivers drivers
COPY models/bci_rt_models models/bci_rt_models
COPY paradigms paradigms
RUN python -m venv /opt/bci-rt \
 && /opt/bci-rt/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --create-home --groups dialout bci \
 && install -d -o bci -g bci /recordings /models /cache
COPY --from=build /opt/bci-rt /opt/bci-rt
# Kernels are compiled for the processor that runs them, so they are kept in a volume and not here.
ENV PATH=/opt/bci-rt/bin:$PATH \
    NUMBA_CACHE_DIR=/cache \
    BCI_RT_LOG_FORMAT=json
USER bci
WORKDIR /home/bci
VOLUME ["/recordings", "/cache"]
HEALTHCHECK --interval=15s --timeout=10s --start-period=90s --retries=2 CMD ["bci-rt", "status"]
ENTRYPOINT ["bci-rt"]
CMD ["serve", "--source", "sim", "--record", "/recordings"]
