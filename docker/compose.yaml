# A Ray cluster on one Docker host. It publishes no port, and its network has no way out.
#   export RAY_AUTH_TOKEN=$(openssl rand -hex 32)
#   docker compose --file docker/compose.yaml up --build --detach --scale worker=4
#   docker compose --file docker/compose.yaml exec head irs-slp sweep runner=cluster runner.address=head:6379
#   docker compose --file docker/compose.yaml cp head:/data/results .
name: irs-slp

x-node: &node
  image: irs-slp
  pull_policy: never
  init: true
  shm_size: 1gb
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set it to a long random text}

services:
  head:
    <<: *node
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: [ray-node.sh, head, "6379", --object-store-memory=500000000]
    healthcheck:
      test: [CMD, bash, -c, ": </dev/tcp/head/6379"]
      interval: 5s
      retries: 24
    volumes:
      - data:/data

  # One core each, so that --scale sets the number of workers. It can be changed during a sweep.
  worker:
    <<: *node
    command: [ray-node.sh, worker, "head:6379", --num-cpus=1, --object-store-memory=200000000]
    restart: unless-stopped
    depends_on:
      head:
        condition: service_healthy
    deploy:
      replicas: 2

networks:
  default:
    internal: true

volumes:
  data:
