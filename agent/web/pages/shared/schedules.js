// Reading a vehicle's schedule.

/** The stop that carries the instruction. New stops at the same place may come before it. */
export const instructedStop = (stops = []) => stops.findLast((stop) => !stop.eta) ?? stops[0];

/** When a stop may be served: the window that its patient was told, or else the one that was booked. */
export const windowAt = (stop, trip) => stop.promised ?? trip?.[stop.kind] ?? [null, null];

/** A rehearsal has the real day's date and ids, and must not be taken for it. */
export const dayKey = (date, rehearsal) => (rehearsal ? `${date} rehearsal` : date);
