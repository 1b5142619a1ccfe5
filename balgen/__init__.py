"""balgen."""
