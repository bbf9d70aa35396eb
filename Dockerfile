# One image per service: docker build --build-arg SERVICE=dsp --tag vasomon-dsp:0.1.0 .
FROM python:3.11.14-slim-bookworm AS base

FROM base AS build
ARG SERVICE
# pip only warns about an unknown extra, and the image would then fail when it starts.
RUN case "$SERVICE" in \
      ingest|dsp|inference|notify|accounts|gateway) ;; \
      *) echo "Pass --build-arg SERVICE=NAME, with one of the six services." >&2; exit 1 ;; \
    esac
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY shared shared
COPY services services
COPY cli cli
# Unlike -c, the variable also reaches the environment in which pip builds the wheel.
ENV PIP_CONSTRAINT=/src/constraints.txt
RUN python -m venv /opt/vasomon \
    && /opt/vasomon/bin/pip install --no-cache-dir -c constraints.txt ".[$SERVICE]"

FROM base
COPY --from=build /opt/vasomon /opt/vasomon
# Only /tmp need be writable. Services scale by replicas, so each gets one math thread.
ENV PATH=/opt/vasomon/bin:$PATH \
    HOME=/tmp \
    NUMBA_CACHE_DIR=/tmp/numba \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1 \
    PYTHONUNBUFFERED=1 \
    VASOMON_HOST=0.0.0.0 \
    VASOMON_PORT=8000 \
    VASOMON_READY_FILE=/tmp/ready
# A number, because Kubernetes cannot tell from a name that the user is not root.
USER 10001:10001
EXPOSE 8000
ENTRYPOINT ["vasomon"]
CMD ["--help"]
