"""What a job is made of: stations, terrain, bodies and settings."""
