"""Pure functions on arrays. Nothing here knows of files, blocks or settings."""
