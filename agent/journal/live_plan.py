"""The plan after live changes, as facts. Each changed route is one, so a snapshot stores only the news."""

import json

from messages.plan import Plan, Route

_ROUTE = "route/"


class StoredPlan:
    """What the journal holds. An empty fact means that something is as in the day's plan."""

    def __init__(self) -> None:
        self._plan: Plan | None = None
        self._changed: set[str] = set()

    def update(self, plan: Plan, day_plan: Plan | None) -> dict[str, str]:
        """The facts to write, so that it holds `plan`."""
        if plan is self._plan:
            return {}
        routes, known, self._plan = _routes(plan), _routes(self._plan), plan
        gone = self._changed if plan is day_plan else self._changed - routes.keys()
        facts = {"plan": ""} | {_ROUTE + vehicle: "" for vehicle in gone}
        self._changed = self._changed - gone
        if plan is day_plan:
            return facts
        outline = plan.model_dump_json(exclude={"routes", "backdrop"}, exclude_none=True)
        facts["plan"] = f'{{"routes":{json.dumps(list(routes))},{outline[1:]}'
        for vehicle, route in routes.items():
            if route is not known.get(vehicle):
                facts[_ROUTE + vehicle] = route.model_dump_json(exclude_none=True)
                self._changed.add(vehicle)
        return facts

    def take(self, facts: dict[str, str], day_plan: Plan) -> Plan:
        """Read the plan, and take its facts out of `facts`."""
        texts = {key.removeprefix(_ROUTE): facts.pop(key) for key in list(facts) if key.startswith(_ROUTE)}
        changed = {vehicle: Route.model_validate_json(text) for vehicle, text in texts.items() if text}
        self._plan, self._changed = day_plan, set(changed)
        if outline := facts.pop("plan"):
            fields, routes = json.loads(outline), _routes(day_plan) | changed
            fields |= {"routes": [routes[each] for each in fields["routes"]], "backdrop": day_plan.backdrop}
            self._plan = Plan.model_validate(fields)
        return self._plan


def _routes(plan: Plan | None) -> dict[str, Route]:
    return {route.vehicle: route for route in plan.routes} if plan else {}
