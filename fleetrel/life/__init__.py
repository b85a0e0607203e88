"""Lifetime distributions and block diagrams."""
