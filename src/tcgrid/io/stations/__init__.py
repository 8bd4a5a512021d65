"""From tables, as people save them, to stations."""
