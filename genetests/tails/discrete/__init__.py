"""One engine for a score that is a sum over discrete outcomes, with a folder for each kind."""
