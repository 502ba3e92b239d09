# A backend on one machine. Run `python3 credentials.py init HOST` first. See docs/deploying.md.

x-service: &service
  restart: unless-stopped
  read_only: true
  security_opt: ["no-new-privileges:true"]
  cap_drop: [ALL]
  logging:
    driver: local

x-agent: &agent
  <<: *service
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  # PLANS names the first plan of each fleet, in private/plans. Later days come by the `load` command.
  command: agent --clock wall ${PLANS:-}
  working_dir: /plans
  environment:
    RIDEBOUND_BROKER: mqtts://mosquitto:8884
    RIDEBOUND_MQTT_USERNAME: agent
    RIDEBOUND_MQTT_PASSWORD_FILE: /private/mqtt-password
    RIDEBOUND_MQTT_CA_FILE: /private/ca.crt
    RIDEBOUND_MQTT_CERT_FILE: /private/agent.crt
    RIDEBOUND_MQTT_KEY_FILE: /private/agent.key
    RIDEBOUND_STATE: postgresql://ridebound@postgres:5432/ridebound
    RIDEBOUND_POSTGRES_PASSWORD_FILE: /private/postgres-password
    RIDEBOUND_METRICS: 0.0.0.0:9464
    RIDEBOUND_PUBLIC_URL: ${PUBLIC_URL:-}
    RIDEBOUND_SETTINGS: ${SETTINGS:-}
  volumes:
    - ./private/agent:/private:ro
    - ./private/plans:/plans:ro
    - cache:/var/cache/ridebound
  tmpfs: [/tmp]
  networks: [default, database]
  stop_grace_period: 30s
  depends_on:
    mosquitto:
      condition: service_started
    postgres:
      condition: service_healthy

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    user: "1883:1883"
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./private/broker:/mosquitto/private:ro
      - broker:/mosquitto/data
    # The agents' port, 8884, stays inside.
    ports: ["8883:8883"]
    ulimits:
      nofile: 32768

  postgres:
    <<: *service
    image: postgres:15-bookworm
    user: postgres
    environment:
      POSTGRES_USER: ridebound
      POSTGRES_DB: ridebound
      POSTGRES_PASSWORD_FILE: /private/password
    volumes:
      - ./private/postgres:/private:ro
      - database:/var/lib/postgresql/data
    tmpfs: [/tmp, "/var/run/postgresql:mode=1777"]
    networks: [database]
    healthcheck:
      # Over TCP, since the server that sets up a new database answers on its socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, ridebound]
      interval: 5s
      retries: 12

  # The pages are plain HTTP, so they are offered only to a proxy on this machine.
  agent-1:
    <<: *agent
    ports: ["127.0.0.1:8081:8080"]

  agent-2:
    <<: *agent
    ports: ["127.0.0.1:8082:8080"]

networks:
  database:
    internal: true

volumes:
  broker:
  cache:
  database:
