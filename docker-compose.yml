# `docker compose up` runs the bundled example `reroute`, with a container for each node, and exits.
# The results are left in ./compose-runs. `anabranch compose` writes a file like this for any scenario.

x-service: &service
  image: anabranch:latest
  pull_policy: never
  user: "${ANABRANCH_USER:-65534:65534}"
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-node: &node
  <<: *service
  command: [worker, --in-container, --secret, /run/anabranch/secret]
  volumes: ["secret:/run/anabranch:ro"]
  depends_on:
    results-folder: {condition: service_completed_successfully}

services:
  # Docker makes a missing ./compose-runs as root, so only user 0 can open it to the coordinator.
  # To do without that: mkdir compose-runs, and set ANABRANCH_USER=$(id -u):$(id -g).
  results-folder:
    <<: *service
    build:
      context: .
      args:
        BASE_IMAGE: "${ANABRANCH_BASE_IMAGE:-python:3.11-slim}"
    user: "${ANABRANCH_USER:-0:0}"
    network_mode: none
    entrypoint: [sh, -c, "[ $$(id -u) != 0 ] || [ ! -O /results ] || chmod 777 /results"]
    volumes: ["./compose-runs:/results"]

  coordinator:
    <<: *service
    command:
      - coordinate
      - reroute
      - --services=west,north,east,south
      - --results=/results
      - --secret=/run/anabranch/secret
    volumes: ["secret:/run/anabranch", "./compose-runs:/results"]
    stop_grace_period: 1m
    depends_on: [west, north, east, south]  # so that it is stopped first, and ends the run in step

  west: *node
  north: *node
  east: *node
  south: *node

networks:
  default: {internal: true}

volumes:
  secret:
    driver_opts: {type: tmpfs, device: tmpfs, o: mode=1777}
