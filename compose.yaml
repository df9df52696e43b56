# The three servers and the benchmark client on one private network. No port is published.
#
#   docker compose run --rm bench
#   docker compose run --rm bench -keys 1000000 -pipeline 16
#   docker compose down
name: minikv-bench

services:
  minikv:
    build: .
    environment:
      MINIKV_MAX_MEMORY_BYTES: 1gb

  redis:
    image: redis:8.8-alpine
    command: ["redis-server", "--save", "", "--maxmemory", "1gb"]
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 1s
      retries: 30

  memcached:
    image: memcached:1.6.18-alpine
    command: ["memcached", "--memory-limit", "1024"]
    healthcheck:
      test: ["CMD", "nc", "-z", "127.0.0.1", "11211"]
      interval: 1s
      retries: 30

  bench:
    image: denoland/deno:2.9.6
    working_dir: /minikv
    volumes:
      - .:/minikv:ro
    entrypoint:
      - deno
      - task
      - bench
      - -minikv-addr=minikv:11211
      - -redis-addr=redis:6379
      - -memcached-addr=memcached:11211
    depends_on:
      minikv:
        condition: service_healthy
      redis:
        condition: service_healthy
      memcached:
        condition: service_healthy
