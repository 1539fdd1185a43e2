# From the repository's root: docker build -f docker/Dockerfile -t shortlist .
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
WORKDIR /src
COPY . .
RUN sh docker/install.sh python3 /opt/shortlist

FROM ${BASE}
LABEL org.opencontainers.image.title="Shortlist" \
      org.opencontainers.image.licenses="Apache-2.0"
COPY --from=build /opt/shortlist /opt/shortlist
# A worker is one loop. BLAS would start a thread for each of the node's cores, whatever its quota.
ENV PATH=/opt/shortlist/bin:$PATH \
    OPENBLAS_NUM_THREADS=1
USER 65532:65532
EXPOSE 8464 9464
ENTRYPOINT ["shortlist"]
CMD ["run"]
