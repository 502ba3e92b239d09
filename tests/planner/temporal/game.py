"""Dynamic controllability by its definition: an exhaustive search of the game on whole-number times.

It shares nothing with the engine. At each instant the world first says which running links end. The agent
then executes one point, to which the world may answer by ending links of no length, or lets time pass.
"""

from functools import cache
from itertools import combinations

from planner.temporal import Z


class Game:
    def __init__(self, network, horizon):
        self.points, self.horizon = network.points, horizon
        number = {point: place for place, point in enumerate(self.points)}
        self.links = {number[end]: (number[start], low, high) for start, end, low, high, *_ in network.links}
        self.gaps = [
            (number[a], number[b], high) for a, b, _, high, *_ in network.constraints if high is not None
        ]
        self.gaps += [
            (number[b], number[a], -low) for a, b, low, *_ in network.constraints if low is not None
        ]
        self.agent_wins = cache(self._agent_wins)

    def controllable(self):
        return self._wins_after({}, Z, 0)

    def safe(self, past, point, time):
        """Can the agent stand still until `time` and then execute `point`, and win whatever happens?"""
        times = tuple(past.get(name) for name in self.points)
        standing = range(max(past.values()) + 1, time + 1)
        survives = all(self._survives(times, now, self._running(times)) for now in standing)
        return survives and self._wins_after(past, point, time)

    def _running(self, times):
        return [
            end
            for end, (start, _, _) in self.links.items()
            if times[end] is None and times[start] is not None
        ]

    def _wins_after(self, past, point, time):
        times = tuple({**past, point: time}.get(name) for name in self.points)
        return self._survives(times, time, self._started_by([self.points.index(point)]))

    def _started_by(self, points):
        return [end for end, (start, _, _) in self.links.items() if start in points]

    def _survives(self, times, now, running):
        """Does the agent win whichever of the `running` links end now?"""
        may = [end for end in running if times[self.links[end][0]] + self.links[end][1] <= now]
        must = {end for end in may if times[self.links[end][0]] + self.links[end][2] <= now}
        for size in range(len(may) + 1):
            for ended in combinations(may, size):
                if must <= set(ended):
                    after = tuple(now if point in ended else time for point, time in enumerate(times))
                    if not (
                        self._survives(after, now, self._started_by(ended))
                        if ended
                        else self.agent_wins(after, now)
                    ):
                        return False
        return True

    def _agent_wins(self, times, now):
        for tail, head, most in self.gaps:
            if times[head] is not None and times[tail] is not None and times[head] - times[tail] > most:
                return False
            if times[head] is None and times[tail] is not None and now - times[tail] > most:
                return False
        pending = [point for point, time in enumerate(times) if time is None]
        if not pending:
            return True
        for point in pending:
            if point not in self.links:
                after = (*times[:point], now, *times[point + 1 :])
                if self._survives(after, now, self._started_by([point])):
                    return True
        return now < self.horizon and self._survives(times, now + 1, self._running(times))
