"""From a request to its outputs: find the inputs, read them in order, run the stages, write."""
