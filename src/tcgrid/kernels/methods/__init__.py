"""The compiled loops of the other methods, which check the adaptive one."""
