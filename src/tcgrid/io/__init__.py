"""Files in and out: DEMs, station tables, results and downloads."""
