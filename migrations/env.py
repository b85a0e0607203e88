"""Runs the migrations on the connection that `fleetrel.store.upgrade` has opened and locked."""

from alembic import context

from fleetrel.store.schema import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
with context.begin_transaction():
    context.run_migrations()
