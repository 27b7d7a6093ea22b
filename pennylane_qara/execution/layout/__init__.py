"""The gates of a window on a patch of wires, and the choice of patches on a chip."""
