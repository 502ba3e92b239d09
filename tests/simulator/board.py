"""What the desk can know from the published messages alone, and whether that matches the truth."""

from messages.schedules import Alert, Reply, Schedule, TripUpdate


class Board:
    def __init__(self):
        self.trips, self.schedules, self.replies, self.asked = {}, {}, {}, {}
        self.returns = {}
        """Each return's outward trip, as the desk booked them."""

    def read(self, decisions):
        """The messages of one input. What must hold at every moment is checked after them."""
        for each in decisions:
            if isinstance(each, TripUpdate):
                self.trips[each.trip] = each
            elif isinstance(each, Schedule):
                self.schedules[each.vehicle] = each
            elif isinstance(each, Reply):
                self.replies[each.id] = each
            elif isinstance(each, Alert) and each.open:
                assert each.trip in each.message
                self.asked[each.trip] = each
        if decisions:
            self._check()

    def flagged(self):
        return sorted(trip for trip, update in self.trips.items() if update.open_alert)

    def _check(self):
        flagged = set(self.flagged())
        assert flagged <= self.asked.keys(), "an open alert was never published"
        for trip, update in self.trips.items():
            if update.state in ("aboard", "done"):
                assert update.confirmed or trip in flagged, (
                    f"{trip} is {update.state} on no evidence, unflagged"
                )
        for back, outward in self.returns.items():
            if all(it in self.trips and self.trips[it].state == "aboard" for it in (back, outward)):
                assert flagged & {back, outward}, f"{outward} and {back} are aboard at once, unflagged"
        carriers = {}
        for vehicle, schedule in self.schedules.items():
            for trip in {stop.trip for stop in schedule.stops if stop.trip} - flagged:
                assert carriers.setdefault(trip, vehicle) == vehicle, f"{trip} is on two vans, unflagged"

    def lost(self, patients):
        """At the end of the day: the unflagged trips whose patient is not where the agent says."""
        return {
            trip: update.state
            for trip, update in self.trips.items()
            if not update.open_alert and not _is_true(update, patients)
        }


def _is_true(update, patients):
    """Nobody may be left waiting or aboard without an alert, even if that is where they are."""
    trip = update.trip
    if update.state == "done":
        return trip in patients.delivered
    if update.state in ("cancelled", "no_show"):
        return trip in patients.absent
    if update.state == "unserved":
        said_stranded = "stranded" in (update.reason or "")
        return trip not in patients.delivered and (trip in patients.stranded) == said_stranded
    return False
