"""What `reconstruct` learns from the data: the scale, the noise, the averaging and the field."""
