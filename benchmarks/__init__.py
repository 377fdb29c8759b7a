"""Speed and memory of whole commands, beside the DSMC code SPARTA. Run `python -m benchmarks`."""
