"""Sliding-window filters. Every module here is private; the package exports the public names."""
