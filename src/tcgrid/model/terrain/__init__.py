"""The terrain model: nested DEMs, water and density layers, and the block pyramid."""
