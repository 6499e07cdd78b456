"""Sources of data: archives, growing files and serial lines."""
