"""Importing a file into a fleet: all or nothing, and nothing twice."""
