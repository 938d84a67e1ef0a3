# From the top of the checkout:
#
#   scripts/package --binary-only
#   docker build -f units/examples/container/Dockerfile -t denit-example .

FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends busybox && rm -r /var/lib/apt/lists

COPY dist/denit /usr/local/bin/
COPY units/examples/container/app /app

ENV DENIT_UNITS=/app DENIT_HTTP=9100 DENIT_STOP_TIMEOUT=8s
USER 12345:12345
EXPOSE 8080 9100
HEALTHCHECK --interval=10s --start-period=10s CMD ["denit", "health"]
ENTRYPOINT ["denit", "boot"]
