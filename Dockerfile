# One image per service: docker build --target dsp --tag vasomon-dsp:0.1.0 .
FROM python:3.11.14-slim-bookworm AS base

FROM base AS source
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY shared shared
COPY services services
COPY cli cli
# Unlike -c, the variable also reaches the environment in which pip builds the wheel.
ENV PATH=/opt/vasomon/bin:$PATH \
    PIP_CONSTRAINT=/src/constraints.txt
RUN python -m venv /opt/vasomon

FROM base AS runtime
# Only /tmp need be writable. Services scale by replicas, so each gets one math thread.
ENV PATH=/opt/vasomon/bin:$PATH \
    HOME=/tmp \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1 \
    PYTHONUNBUFFERED=1 \
    VASOMON_HOST=0.0.0.0 \
    VASOMON_PORT=8000 \
    VASOMON_METRICS_PORT=9100
# A number, because Kubernetes cannot tell from a name that the user is not root.
USER 10001:10001
EXPOSE 8000 9100
ENTRYPOINT ["vasomon"]

FROM source AS ingest-build
RUN pip install --no-cache-dir -c constraints.txt ".[ingest]"
FROM runtime AS ingest
COPY --from=ingest-build /opt/vasomon /opt/vasomon
CMD ["serve", "ingest"]

FROM source AS dsp-build
# Compiling here puts a container at full speed as soon as it starts. Generic code runs on any node's processor.
RUN pip install --no-cache-dir -c constraints.txt ".[dsp]" \
    && NUMBA_CPU_NAME=generic python -m vasomon_dsp.compiling
FROM runtime AS dsp
ENV NUMBA_CACHE_DIR=/tmp/numba \
    NUMBA_CPU_NAME=generic
COPY --from=dsp-build /opt/vasomon /opt/vasomon
CMD ["serve", "dsp"]

FROM source AS inference-build
RUN pip install --no-cache-dir -c constraints.txt ".[inference]"
FROM runtime AS inference
COPY --from=inference-build /opt/vasomon /opt/vasomon
CMD ["serve", "inference"]

FROM source AS notify-build
RUN pip install --no-cache-dir -c constraints.txt ".[notify]"
FROM runtime AS notify
COPY --from=notify-build /opt/vasomon /opt/vasomon
CMD ["serve", "notify"]

FROM source AS accounts-build
RUN pip install --no-cache-dir -c constraints.txt ".[accounts]"
FROM runtime AS accounts
COPY --from=accounts-build /opt/vasomon /opt/vasomon
CMD ["serve", "accounts"]

FROM source AS gateway-build
RUN pip install --no-cache-dir -c constraints.txt ".[gateway]"
FROM runtime AS gateway
COPY --from=gateway-build /opt/vasomon /opt/vasomon
CMD ["serve", "gateway"]
