"""The products beyond the primary ones. Each has a step of its name, listed in `retrieve`."""
