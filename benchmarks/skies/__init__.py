"""How close `reconstruct` comes to known skies, and what it makes of public files."""
