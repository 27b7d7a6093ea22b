"""Patches of wires, and their choice."""
