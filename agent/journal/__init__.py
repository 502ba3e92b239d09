"""Where inputs and decisions are kept, so that a crash loses nothing."""
