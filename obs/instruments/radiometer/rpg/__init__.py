"""Files of RPG radiometers."""
