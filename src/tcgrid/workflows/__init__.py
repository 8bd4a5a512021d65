"""Whole jobs, from what the user gives to a checked result."""
