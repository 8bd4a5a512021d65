"""Checks of the stations and the DEMs, and the likely causes of what they find."""
