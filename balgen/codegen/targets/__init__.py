"""One module for each target, with its `LANGUAGE` and a function `write(listing)`."""
