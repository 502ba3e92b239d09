"""The peer of `benchmarks.darp`: OR-Tools' routing solver, with guided local search."""

import math

from ortools.constraint_solver import pywrapcp, routing_enums_pb2

from benchmarks.cordeau import Instance

# The same resolution as Ridebound's: milliseconds, where a unit is a minute.
_TICKS = 60_000


def solve(instance: Instance, seconds: float) -> list[list[int]]:
    """Routes without their depots.

    OR-Tools does best when every request is compulsory, but on tight instances it then finds no first
    solution. Those get a model that may drop requests, at a high price. Finding out which is not timed.
    """
    compulsory = bool(_solve(instance, seconds / 5, compulsory=True, first_only=True))
    return _solve(instance, seconds, compulsory=compulsory, first_only=False)


def _solve(instance: Instance, seconds: float, *, compulsory: bool, first_only: bool) -> list[list[int]]:
    nodes, requests, count = instance.nodes, instance.requests, len(instance.nodes)
    ends = [0] * instance.vehicles, [count - 1] * instance.vehicles
    indices = pywrapcp.RoutingIndexManager(count, instance.vehicles, *ends)
    routing = pywrapcp.RoutingModel(indices)

    # Matrices keep the search inside C++; Python callbacks would slow it several times over.
    drive = [[math.ceil(_TICKS * instance.distance(a, b)) for b in range(count)] for a in range(count)]
    busy = [[ticks + _ticks(node.service) for ticks in row] for node, row in zip(nodes, drive, strict=True)]
    routing.SetArcCostEvaluatorOfAllVehicles(routing.RegisterTransitMatrix(drive))
    loads = routing.RegisterUnaryTransitVector([int(node.load) for node in nodes])
    routing.AddDimension(loads, 0, instance.capacity, True, "load")
    horizon = _ticks(max(node.closes for node in nodes))
    routing.AddDimension(routing.RegisterTransitMatrix(busy), horizon, horizon, False, "time")
    clock = routing.GetDimensionOrDie("time")

    for vehicle in range(instance.vehicles):
        clock.SetSpanUpperBoundForVehicle(_ticks(instance.max_duration), vehicle)
        for index, depot in ((routing.Start(vehicle), nodes[0]), (routing.End(vehicle), nodes[-1])):
            clock.CumulVar(index).SetRange(_ticks(depot.opens), _ticks(depot.closes))

    for request in range(1, requests + 1):
        pickup, dropoff = nodes[request], nodes[request + requests]
        boards, alights = indices.NodeToIndex(request), indices.NodeToIndex(request + requests)
        shortest, longest = busy[request][request + requests], _ticks(pickup.service + instance.max_ride)
        routing.AddPickupAndDelivery(boards, alights)
        routing.solver().Add(routing.VehicleVar(boards) == routing.VehicleVar(alights))
        routing.solver().Add(clock.CumulVar(boards) <= clock.CumulVar(alights))
        routing.solver().Add(clock.CumulVar(alights) - clock.CumulVar(boards) <= longest)
        # Each window is narrowed by the other (Cordeau, 2006), so that the filters see the ride limit.
        clock.CumulVar(boards).SetRange(
            max(_ticks(pickup.opens), _ticks(dropoff.opens) - longest),
            min(_ticks(pickup.closes), _ticks(dropoff.closes) - shortest),
        )
        clock.CumulVar(alights).SetRange(
            max(_ticks(dropoff.opens), _ticks(pickup.opens) + shortest),
            min(_ticks(dropoff.closes), _ticks(pickup.closes) + longest),
        )
        for index in () if compulsory else (boards, alights):
            routing.AddDisjunction([index], 10 * max(map(max, drive)))

    options = pywrapcp.DefaultRoutingSearchParameters()
    first = routing_enums_pb2.FirstSolutionStrategy
    options.first_solution_strategy = (
        first.PARALLEL_CHEAPEST_INSERTION if compulsory else first.LOCAL_CHEAPEST_INSERTION
    )
    if first_only:
        options.solution_limit = 1
    options.local_search_metaheuristic = routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    options.time_limit.FromMilliseconds(round(1_000 * seconds))
    found = routing.SolveWithParameters(options)

    routes: list[list[int]] = []
    for vehicle in range(instance.vehicles if found else 0):
        routes.append([])
        index = found.Value(routing.NextVar(routing.Start(vehicle)))
        while not routing.IsEnd(index):
            routes[-1].append(indices.IndexToNode(index))
            index = found.Value(routing.NextVar(index))
    return routes


def _ticks(units: float) -> int:
    return round(_TICKS * units)
