# From the repository's root: docker build -f deploy/Dockerfile -t ridebound .

FROM python:3.11-slim-bookworm AS build
RUN python -m venv /opt/ridebound
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY examples/helsinki.json examples/
COPY messages messages
COPY planner planner
COPY agent agent
COPY simulator simulator
COPY ridebound ridebound
RUN /opt/ridebound/bin/pip install --no-cache-dir --constraint constraints.txt ".[postgres]"

FROM python:3.11-slim-bookworm
RUN groupadd --gid 10001 ridebound \
 && useradd --uid 10001 --gid 10001 --no-create-home --shell /usr/sbin/nologin ridebound \
 && install -d -o 10001 -g 10001 -m 700 /var/lib/ridebound /var/cache/ridebound
COPY --from=build /opt/ridebound /opt/ridebound

# The program's own folder is read-only, so Numba would compile its kernels again at every start.
ENV PATH=/opt/ridebound/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/ridebound/numba \
    RIDEBOUND_CACHE=/var/cache/ridebound \
    RIDEBOUND_HTTP=0.0.0.0:8080 \
    RIDEBOUND_LOG_FORMAT=json

# With a read-only root, these and /tmp are all that it writes to.
VOLUME ["/var/lib/ridebound", "/var/cache/ridebound"]
USER 10001:10001
WORKDIR /var/lib/ridebound
EXPOSE 8080

HEALTHCHECK --interval=10s --timeout=5s --start-period=120s \
  CMD ["python", "-I", "-S", "-c", "import http.client, os; port = os.environ['RIDEBOUND_HTTP'].rpartition(':')[2]; agent = http.client.HTTPConnection('127.0.0.1', int(port), timeout=4); agent.request('GET', '/readyz'); raise SystemExit(agent.getresponse().status != 200)"]

ENTRYPOINT ["ridebound"]
CMD ["agent", "--clock", "wall", "--state", "/var/lib/ridebound"]
