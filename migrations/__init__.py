"""The Alembic migrations, installed as `fleetrel_migrations`. A released one is never edited."""
