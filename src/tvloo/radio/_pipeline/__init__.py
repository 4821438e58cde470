"""From a telescope's file to a result folder. `stages.py` has the order of the work."""
