import pytest

from planners import solve
from planners.catalogue import PLANNERS
from psmapf_env import InputError, Plan
from tests.worlds import drawn


@pytest.mark.parametrize("planner", ["ba", "ppp"])
@pytest.mark.parametrize(("rule", "value"), [("service_time", 3), ("following", False)])
def test_the_papers_planners_refuse_another_rule_and_name_one_that_knows_it(planner, rule, value):
    for instance in (drawn("Tp.s", **{rule: value}), drawn("put", **{rule: value})):
        with pytest.raises(InputError, match=f"{planner} .* {rule}={value}; use 'auto'") as error:
            solve(instance, planner)
    named = {name for name in PLANNERS if repr(name) in str(error.value)}
    assert named == {name for name, entry in PLANNERS.items() if rule in entry.rules}


@pytest.mark.parametrize("rules", [{"service_time": 1}, {"following": False}])
def test_a_users_planner_is_validated_under_the_rules(rules):
    def planner(instance, *, time_limit, seed):
        return Plan.from_paths(instance, [[0, 1, 2, 3], [1, 2, 3, 4]])

    assert solve(drawn("TUpss"), planner).cost == 3
    with pytest.raises(InputError, match="invalid plan"):
        solve(drawn("TUpss", **rules), planner)
