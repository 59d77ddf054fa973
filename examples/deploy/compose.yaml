# export POSTGRES_PASSWORD=$(openssl rand -hex 16)
# docker compose run --rm referrald keys create --name operator --role admin
# docker compose up --detach

services:
  referrald:
    build:
      context: ../..
      dockerfile: examples/deploy/Dockerfile
    environment:
      REFERRALD_DATABASE__URL: postgres://referrald:${POSTGRES_PASSWORD:?}@postgres/referrald
      REFERRALD_LOG__FORMAT: json
    ports:
      - 127.0.0.1:50051:50051
    depends_on:
      postgres:
        condition: service_healthy
    restart: unless-stopped
    stop_grace_period: 15s

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: referrald
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    healthcheck:
      test: pg_isready --host 127.0.0.1 --username referrald
      interval: 2s
      retries: 30
    volumes:
      - postgres:/var/lib/postgresql/data
    restart: unless-stopped

volumes:
  postgres:
