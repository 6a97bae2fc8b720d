# From the project's root: docker build -f config/Dockerfile -t baton .

FROM debian:13-slim AS build
COPY . /src
WORKDIR /src
RUN ./dev build && apt-get install -y --no-install-recommends dpkg-dev file
RUN cd build/release && cpack && mv baton_*.deb /baton.deb

# The test mailbox of docker-compose.yml. It prints what it gets.
FROM debian:13-slim AS mailbox
RUN apt-get update && apt-get install -y --no-install-recommends python3-aiosmtpd
USER nobody
CMD ["python3", "-u", "-m", "aiosmtpd", "-n", "-l", "0.0.0.0:2525"]

FROM debian:13-slim
COPY --from=build /baton.deb /tmp/baton.deb
RUN apt-get update && apt-get install -y --no-install-recommends /tmp/baton.deb curl \
    && rm -r /tmp/baton.deb /var/lib/apt/lists/*
RUN install -d -o baton -g baton -m 700 /var/lib/baton /var/lib/baton-keys
USER baton
EXPOSE 2525 8025
HEALTHCHECK --interval=10s CMD curl -fsS http://127.0.0.1:8025/readyz
CMD ["baton", "serve"]
