"""What every long computation shares: the fit, memory, saved work and clusters."""
