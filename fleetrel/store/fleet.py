"""`Fleet`: a fleet's records in a database, and the answers that they give."""

from __future__ import annotations

from fleetrel.store.logbook import Logbook


class Fleet(Logbook):
    pass

    def import_file(self, path, kind="events", **options):
        from fleetrel.store.imports import import_file

        return import_file(self, path, kind, **options)
