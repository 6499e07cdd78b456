"""`obs view`: any data in a browser."""
