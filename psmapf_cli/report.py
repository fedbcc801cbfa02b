"""A planner's result in words."""

from planners.bounds import lower_bound
from planners.bounds.simple import simple_bound
from planners.job import STATION_OBJECTIVES
from planners.result import Result
from planners.search.assignment import MOST_PAIRS


def describe(result: Result) -> list[str]:
    """What happened, and then every cost beside its lower bound."""
    if result.plan is None:
        lines = [f"{result.status.value}: {result.reason or 'no plan was found'}"]
        if result.lower_bound is not None:
            lines.append(f"{result.objective} at least {result.lower_bound}")
        return lines
    lines = [f"solved by {result.planner} in {result.seconds:.2f} s"]
    for name, bound in lower_bounds(result).items():
        lines.append(beside_bound(name, getattr(result.plan, name), bound))
    return lines


def beside_bound(name: str, cost: int, bound: int) -> str:
    return f"{name} {cost} (lower bound {bound}{', optimal' if cost == bound else ''})"


def lower_bounds(result: Result) -> dict[str, int]:
    """A proved bound on each cost of a result that has a plan."""
    assert result.plan is not None and result.lower_bound is not None
    instance = result.plan.instance
    bounds = {name: simple_bound(instance, name) for name in STATION_OBJECTIVES}
    # The better one searches the whole map for each agent, which must not hold up the report.
    if instance.num_agents * instance.graph.num_vertices <= MOST_PAIRS:
        bounds["flowtime"] = lower_bound(instance, "flowtime")
    return bounds | {result.objective: max(result.lower_bound, bounds.get(result.objective, 0))}
