// Where the driver is on the route: the schedule's word, moved on by the presses that it does not have yet.

/**
 * `here` is the stop where the vehicle stands or that it last left, and `ahead` are the rest.
 * `timed` says that `here` has the agent's times.
 */
export function whereabouts(schedule, presses) {
  const absent = new Set(presses.filter((press) => press.kind === "no_show").map((press) => press.trip));
  const stops = schedule.stops;
  let index = 0;
  let left = Boolean(stops[0].departed_at);
  for (const press of presses) {
    const pressed = stops.findIndex((stop) => stop.id === press.stop);
    if (pressed < index || !["arrived", "departed"].includes(press.kind)) continue;
    left = press.kind === "departed" || (left && pressed === index);
    index = pressed;
  }
  let ahead = stops.slice(index + 1).filter((stop) => !absent.has(stop.trip));
  let here = stops[index];
  if (left && ahead[0]?.place === here.place) [[here, ...ahead], left] = [ahead, false];
  const timed = here === stops[0];
  if (absent.has(here.trip)) here = { ...here, kind: "via", trip: null, waiting_for: null };
  return { here, ahead, left, timed };
}
