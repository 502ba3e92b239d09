"""Travel bounds learnt from driven legs."""
