# A fab that is offline can name its own copies of these.
ARG BUILD_IMAGE=rust:1.95-slim-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path . --root /out

FROM ${RUNTIME_IMAGE}
RUN useradd --uid 10001 --user-group --home-dir /data --shell /usr/sbin/nologin trmv \
    && install -d -o trmv -g trmv /data
COPY --from=build /out/bin/trmv /usr/local/bin/trmv
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /data
VOLUME /data
ENV TRMV_LISTEN=0.0.0.0:8080 TRMV_DATABASE=sqlite:///data/trmv.db
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["trmv", "health"]
ENTRYPOINT ["trmv"]
CMD ["serve"]
