"""Temperature, humidity and liquid water by optimal estimation."""
