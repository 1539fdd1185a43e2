# From the repository's root: docker build -f docker/Dockerfile -t shortlist .
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
# Any of the optional dependencies in pyproject.toml, with commas between them.
ARG EXTRAS=aws,parquet,registry
WORKDIR /src
COPY . .
RUN sh docker/install.sh python3 /opt/shortlist "$EXTRAS"

FROM ${BASE}
LABEL org.opencontainers.image.title="Shortlist" \
      org.opencontainers.image.licenses="Apache-2.0"
COPY --from=build /opt/shortlist /opt/shortlist
# A worker is one loop. BLAS would start a thread for each of the node's cores, whatever its quota.
# Models are downloaded to HF_HOME, and only /tmp is writable.
ENV PATH=/opt/shortlist/bin:$PATH \
    OPENBLAS_NUM_THREADS=1 \
    HF_HOME=/tmp/huggingface
USER 65532:65532
EXPOSE 8464 9464
ENTRYPOINT ["shortlist"]
CMD ["run"]
