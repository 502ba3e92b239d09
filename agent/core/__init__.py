"""The dispatch core: a state machine with no clock, socket or file."""
