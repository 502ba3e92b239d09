"""Everything that crosses a boundary: scenarios, plans, events, schedules and topics."""
