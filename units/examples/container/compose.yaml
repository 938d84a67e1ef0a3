# After `scripts/package --binary-only`: docker compose -f units/examples/container/compose.yaml up
services:
  app:
    image: denit-example
    build:
      context: ../../..
      dockerfile: units/examples/container/Dockerfile
    ports: ["127.0.0.1:8080:8080"]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # The image's DENIT_STOP_TIMEOUT is two seconds less.
    stop_grace_period: 10s
