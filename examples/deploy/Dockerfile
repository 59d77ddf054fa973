# From the repository's root: docker build --file examples/deploy/Dockerfile --tag referrald .
# It listens beyond loopback, so it needs a key first: see compose.yaml.

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path . --root /install

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system referrald \
    && install --directory --owner referrald /data
COPY --from=build /install/bin/referrald /usr/local/bin/
USER referrald
WORKDIR /data
VOLUME /data
ENV REFERRALD_LISTEN=0.0.0.0:50051
EXPOSE 50051
ENTRYPOINT ["referrald"]
CMD ["serve"]
