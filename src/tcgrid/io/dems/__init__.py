"""From files, arrays and download services to terrain."""
