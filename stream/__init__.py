"""Lissom as a library."""
