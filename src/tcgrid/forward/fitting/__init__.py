"""Fits a survey to its DEMs: --station-height auto. docs/fitting.md has the method."""
