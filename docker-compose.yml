# A relay on 127.0.0.1:2525 and a mailbox that prints what it gets; see docs/install.md.
# With `--profile cluster`, also two nodes on ports 2526 and 2527 that share a PostgreSQL.

x-baton: &baton
  build: { context: ., dockerfile: config/Dockerfile }
  stop_grace_period: 25s

x-node: &node
  <<: *baton
  profiles: [cluster]
  restart: unless-stopped
  depends_on:
    keys: { condition: service_completed_successfully }
    postgres: { condition: service_healthy }
  volumes:
    - ./config/compose/cluster.toml:/etc/baton/baton.toml:ro
    - keys:/var/lib/baton-keys:ro

services:
  keys:
    <<: *baton
    command:
      - sh
      - -c
      - test -f /var/lib/baton-keys/r1.pem ||
        baton keys new --domain example.org --selector r1 --out /var/lib/baton-keys/r1.pem
    healthcheck: { disable: true }
    volumes: ["keys:/var/lib/baton-keys"]

  relay:
    <<: *baton
    restart: unless-stopped
    depends_on:
      keys: { condition: service_completed_successfully }
    ports: ["127.0.0.1:2525:2525", "127.0.0.1:8025:8025"]
    volumes:
      - ./config/compose/single.toml:/etc/baton/baton.toml:ro
      - keys:/var/lib/baton-keys:ro
      - queue:/var/lib/baton

  mailbox:
    build: { context: ., dockerfile: config/Dockerfile, target: mailbox }

  node1:
    <<: *node
    ports: ["127.0.0.1:2526:2525"]

  node2:
    <<: *node
    ports: ["127.0.0.1:2527:2525"]

  postgres:
    image: postgres:17
    profiles: [cluster]
    # Its port is not published, so only these containers can reach it.
    environment: { POSTGRES_PASSWORD: trial }
    healthcheck: { test: pg_isready -h 127.0.0.1, interval: 2s, retries: 30 }
    volumes: ["database:/var/lib/postgresql/data"]

volumes: { keys: {}, queue: {}, database: {} }
