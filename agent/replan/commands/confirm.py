"""Makes the routes agree with where a patient is: `confirm`, and the pick-ups that a driver never saw."""

from dataclasses import replace

from agent.replan.candidate import Answer, CandidatePlan, CandidateRoute, describe_moves
from agent.replan.evaluation import describe_lateness, evaluate
from agent.replan.insertion import OpenRoute
from agent.replan.moving import move
from agent.replan.placement import place_late
from agent.replan.removal import detach, drop, remove_trips, retie_returns, rewind, rewind_to_pickup
from agent.replan.travel import Way
from agent.route.points import arrival
from agent.route.splice import as_via
from messages.commands import Confirm, Refused
from messages.errors import InputError, suggestion
from messages.scenario import Trip
from messages.times import DAY
from planner.rides.rules import without_ties

DROPOFFS_COMPARED = 8


def confirm(candidate: CandidatePlan, command: Confirm) -> Answer:
    trip, trips = command.trip, candidate.scenario.trip_by_id
    if trip not in trips:
        raise Refused(f"The day has no trip {trip!r}{suggestion(trip, trips) or '.'}")
    absence = candidate.absence(trip)
    if absence is not None:
        candidate = _with_direct_drives(candidate, trip)
        candidate = candidate if command.state == "done" else retie_returns(candidate, absence, trip)
    if command.state == "waiting":
        candidate = _place_again(candidate, trip, is_sure=True)
    elif command.state == "aboard":
        candidate = _keep_aboard(candidate, trip)
    elif absence is None or not absence.delivered:
        candidate = _deliver(candidate, trip)
    # Those who left the day with it come back with it.
    followers = [
        it.trip for it in candidate.plan.unserved if it.follows == trip and it.trip not in candidate.moved
    ]
    if (gone := candidate.moved.get(trip)) is None or gone.delivered:
        for party in candidate.parties(followers):
            candidate = _place_follower(_with_direct_drives(candidate, *party), party, trip)
    if not candidate.moved:
        return Answer(None, f"{trip} was already known to be delivered.")
    return Answer(candidate, describe_moves(candidate) + describe_lateness(candidate))


def recover_missed(candidate: CandidatePlan, trip: str) -> Answer:
    """The driver never got the change that added this trip, so it is not taken as served."""
    if (route := candidate.carriers.get(trip)) is None:
        return Answer(None, "")
    cause = f"{route.vehicle.id} went past {trip}'s pick-up, and may not have had the change that added it"
    candidate = _place_again(candidate, trip, is_sure=False)
    return Answer(
        candidate, f"{cause}; call the driver. {describe_moves(candidate)}{describe_lateness(candidate)}"
    )


def _place_again(candidate: CandidatePlan, trip: str, *, is_sure: bool) -> CandidatePlan:
    """With those of its companions who are not known to have boarded.

    A return that a vehicle has passed goes behind it again. Unless it `is_sure` that the patient is still
    waiting, one that is known to have boarded goes on alone.
    """
    companions = [it for it in candidate.party(trip, candidate.carriers) if it != trip]
    gone_on = [it for it in companions if candidate.evidence(it).has_left_with(it)]
    party = [trip, *(it for it in companions if it not in gone_on)]
    candidate = detach(candidate, gone_on, ["with_"])
    returns = [it for it in candidate.followers(trip) if it in candidate.carriers and it not in party]
    begun = [
        it
        for it in filter(candidate.has_boarded, returns)
        if candidate.is_out_of_reach(it) or (not is_sure and candidate.evidence(it).has_left_with(it))
    ]
    candidate = detach(candidate, begun)
    returns = [it for it in candidate.followers(trip) if it in returns and not candidate.is_out_of_reach(it)]
    if trip in candidate.carriers:
        candidate = _taken_off(candidate, party)
    candidate = _free_of_absent_leaders(candidate, party)
    # A return that is nearly due must not keep its patient at home.
    placed = None if any(map(candidate.has_boarded, returns)) else _placed(candidate, party)
    if placed := placed or (_placed(_taken_off(candidate, returns), party) if returns else None):
        for back in placed.parties([it for it in returns if it not in placed.carriers]):
            placed = _place_follower(placed, back, trip)
        return placed
    reason = f"{trip} is waiting, and no vehicle was found for it; book it again, or send other transport."
    return drop(candidate, trip, "unserved", reason, keep_returns=True)


def _taken_off(candidate: CandidatePlan, trips: list[str]) -> CandidatePlan:
    """Also where their vehicle has passed the pick-up."""
    for trip in trips:
        candidate = rewind_to_pickup(candidate, trip)
    return remove_trips(candidate, trips)


def _placed(candidate: CandidatePlan, party: list[str]) -> CandidatePlan | None:
    """Inside its limits if it can be, and else late, with no harm to any other patient."""
    return move(candidate, party) or place_late(candidate, party)


def _place_follower(candidate: CandidatePlan, party: list[str], leader: str) -> CandidatePlan:
    if party[0] in candidate.carriers:
        return candidate  # it went along with its outward trip
    candidate = _free_of_absent_leaders(candidate, party)
    if placed := _placed(candidate, party):
        return placed
    for trip in party:
        reason = f"{trip} is wanted again, and no vehicle was found for it; book it with other times."
        candidate = candidate.with_absence(trip, "unserved", reason, follows=leader)
    return candidate


def _free_of_absent_leaders(candidate: CandidatePlan, party: list[str]) -> CandidatePlan:
    """A trip goes on alone if its outward trip has no route, or its host has gone on without it."""

    def freed(trip: Trip) -> Trip:
        host, ties = trip.with_, list[str]()
        if host and host not in party and (host not in candidate.carriers or candidate.has_boarded(host)):
            ties.append("with_")
        if trip.return_of and trip.return_of not in candidate.carriers:
            ties.append("return_of")
        return without_ties(trip, ties) if ties else trip

    return candidate.with_trips(*(freed(candidate.scenario.trip_by_id[trip]) for trip in party))


def _deliver(candidate: CandidatePlan, trip: str) -> CandidatePlan:
    """Its companions and its returns go on without it."""
    trips = candidate.scenario.trip_by_id
    companions = [trips[it].model_copy(update={"with_": None}) for it in candidate.companions.get(trip, ())]
    candidate = candidate.with_trips(*companions)
    if (route := candidate.carriers.get(trip)) is not None:
        candidate = rewind(candidate, route, len(route.progress.timeline.times))
    return drop(
        candidate, trip, "cancelled", f"{trip} has been delivered.", keep_returns=True, delivered=True
    )


def _keep_aboard(candidate: CandidatePlan, name: str) -> CandidatePlan:
    """The patient is in the vehicle that was at their pick-up, so that vehicle gets their drop-off again."""
    trip = candidate.scenario.trip_by_id[name]
    route, pickup = _boarded_at(candidate, trip)
    candidate = _free_of_absent_leaders(rewind(candidate, route, len(route.progress.timeline.times)), [name])
    route = candidate.routes[route.vehicle.id]
    stops = [as_via(stop, trip.alighting_s) if stop.trip == name else stop for stop in route.stops]
    boarding = {"kind": "pickup", "trip": name, "service_s": None, "direct_s": candidate.direct_s.get(name)}
    stops[pickup] = route.stops[pickup].model_copy(update=boarding)
    route = route.with_stops(stops)
    rest = OpenRoute(candidate, route)
    dropoff, tail = rest.window(route.new_stop("dropoff", trip.destination, name)), rest.windows
    before_return = next(
        (gap for gap, it in enumerate(tail) if it.stop.trip in candidate.returns.get(name, ())), len(tail) - 1
    )
    orders = ([*tail[:gap], dropoff, *tail[gap:]] for gap in range(min(DROPOFFS_COMPARED, before_return + 1)))
    tried = [
        evaluate(candidate, route, best.stops)
        for order in orders
        for best in rest.variants(order, at_any_range=True)[:1]
    ]
    if not tried:
        raise Refused(f"No road is known on which {route.vehicle.id} could take {name} to their destination.")
    best = min(tried, key=lambda it: (it.excess, it.long_rides, it.estimates[name].dropoff[1]))
    return candidate.with_route(best.route, gains=[name])


def _boarded_at(candidate: CandidatePlan, trip: Trip) -> tuple[CandidateRoute, int]:
    """The trip's pick-up, or else the latest via that was it."""
    if (route := candidate.carriers.get(trip.id)) is not None:
        found = [(0, route, route.pickups[trip.id])]
    else:
        found = [
            (route.progress.timeline.times[arrival(index)], route, index)
            for route in candidate.in_service
            for index in route.visits_to_pickup(trip.id)
            if route.stops[index].place == trip.origin
        ]
    if not found:
        raise Refused(
            f"No vehicle in service has been at {trip.id}'s pick-up; confirm that it is waiting first."
        )
    _, route, index = max(found, key=lambda it: it[0])
    if route.vehicle.id in candidate.job.broken_down:
        raise Refused(f"{route.vehicle.id} is out of service; book {trip.id} a ride from where it stands.")
    return route, index


def _with_direct_drives(candidate: CandidatePlan, *trips: str) -> CandidatePlan:
    """A trip that is on no route has lost the drive that its `max_ride_factor` multiplies."""
    direct_s, now = dict(candidate.direct_s), candidate.job.now
    for trip in (candidate.scenario.trip_by_id[name] for name in trips):
        try:
            leg = candidate.travel.leg(Way(trip.origin, trip.destination, now, now + DAY))
        except InputError as error:
            raise Refused(f"{trip.id} cannot be driven: {error}.") from None
        direct_s[trip.id] = leg.seconds[1] if leg else 0
    return replace(candidate, direct_s=direct_s)
