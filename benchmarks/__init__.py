"""Speed and memory beside peers and baselines. Run with `make bench`."""
