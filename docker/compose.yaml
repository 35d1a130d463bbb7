# Run ./passwords.sh once, and then: docker compose up --build
services:
  broker:
    image: eclipse-mosquitto:2.0
    restart: unless-stopped
    # Its own user cannot read the owner's password file, so it is given a copy.
    entrypoint: ["sh", "-c"]
    command:
      - >-
        install -o mosquitto -g mosquitto -m 600 /run/secrets/passwords /mosquitto/data/passwords
        && exec mosquitto -c /mosquitto/config/mosquitto.conf
    ports:
      - "127.0.0.1:1883:1883"
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./acl:/mosquitto/config/acl:ro
    secrets: [passwords]

  server:
    image: bci-rt
    build:
      context: ..
      dockerfile: docker/Dockerfile
    restart: unless-stopped
    init: true
    depends_on: [broker]
    # To replay a file instead: --source file:/models/run.edf?loop=true
    command: [serve, --source, sim, --detector, erd-fuzzy, --models, /models, --record, /recordings,
              --mqtt, "mqtt://broker:1883"]
    healthcheck:
      test: [CMD, bci-rt, status, --mqtt, "mqtt://broker:1883"]
      interval: 15s
      timeout: 10s
      start_period: 90s
      retries: 2
    env_file: [secrets/server]
    volumes:
      - recordings:/recordings
      - cache:/cache
      - ./models:/models:ro
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    logging:
      driver: json-file
      options: {max-size: 10m, max-file: "5"}

secrets:
  passwords:
    file: secrets/passwords

volumes:
  recordings:
  cache:
