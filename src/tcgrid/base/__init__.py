"""What everything else stands on: constants, units, errors, flags, geodesy and threads."""
