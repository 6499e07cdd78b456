"""What all instrument families share: the engine that runs a step, and the common steps."""
