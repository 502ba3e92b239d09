"""Which vehicle serves which stops, and in which order."""
