"""Angles in, readouts out, on any device. Nothing here knows a filter."""
