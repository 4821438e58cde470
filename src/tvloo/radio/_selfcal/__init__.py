"""Self-calibration: station gains as nuisance parameters of the image's own problem."""
