"""The temperature profilers of Attex."""
