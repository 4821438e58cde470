"""What every run from input to result folder shares, and the run for a plain matrix."""
