// Reading a vehicle's schedule.

/** The stop that carries the instruction. New stops at the same place may come before it. */
export const instructedStop = (stops = []) => stops.findLast((stop) => !stop.eta) ?? stops[0];

/** A rehearsal has the real day's date and ids, and must not be taken for it. */
export const dayKey = (date, rehearsal) => (rehearsal ? `${date} rehearsal` : date);
