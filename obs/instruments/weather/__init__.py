"""Sources that support the other instruments: weather masts, navigation logs and radiosondes."""
