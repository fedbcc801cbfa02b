"""The four groups of features. A row has the agent's own, and then a block for each action.

In both, the groups follow each other: what the agent sees and remembers, what follows from the
goals that it and others have chosen, what follows from its forecast, and the traffic.
"""

from typing import NamedTuple

from psmapf_env.observations.navigation.features import feature_record

RAW_OF_AGENT = feature_record(
    *("pending", "parked", "fixed", "still", "no_following", "service_time", "crowd"),
    *("to_pivot", "to_vacancy"),
)
GOAL_OF_AGENT = feature_record("to_goal", "finish", "slack", "until_turn", "stuck", "making_way")
RAW_OF_ACTION = feature_record(
    *("possible", "pivot", "station", "run", "deeper", "shallower", "back"),
    *("occupied", "occupant_pending", "occupant_fixed", "beside"),
    *("nearer_pivot", "nearer_vacancy", "vacancies_ahead", "pending_ahead", "others_ahead"),
)
GOAL_OF_ACTION = feature_record(
    *("nearer", "wished", "regret"),
    *("occupant_stays", "occupant_opposes", "occupant_first", "occupant_later"),
    *("claimed", "claimant_first", "claimant_later", "oncoming", "oncoming_first", "alongside"),
)
FORECAST_OF_ACTION = feature_record("forecast", "forecast_taken", "forecast_vacated")
TRAFFIC_OF_AGENT = feature_record(
    *("travellers_seen", "travellers_known", "waiting_seen", "to_empty"),
    *("queue_ahead", "queue_travelling", "queue_travelling_ahead", "pivot_crowd", "pivot_news"),
)
TRAFFIC_OF_ACTION = feature_record("nearer_empty", "crossed", "occupant_still")

_OWN = RAW_OF_AGENT.names + GOAL_OF_AGENT.names
_EACH = RAW_OF_ACTION.names + GOAL_OF_ACTION.names
NAMES_UP_TO = {
    "raw": (RAW_OF_AGENT.names, RAW_OF_ACTION.names),
    "goal": (_OWN, _EACH),
    "forecast": (_OWN, _EACH + FORECAST_OF_ACTION.names),
    "traffic": (
        _OWN + TRAFFIC_OF_AGENT.names,
        _EACH + FORECAST_OF_ACTION.names + TRAFFIC_OF_ACTION.names,
    ),
}
"""For each value of the setting ``features``, those of the agent and those of an action."""
RAW_OWN, RAW_EACH = map(len, NAMES_UP_TO["raw"])
GOAL_OWN, GOAL_EACH = map(len, NAMES_UP_TO["goal"])
FORECAST_EACH = len(NAMES_UP_TO["forecast"][1])


class RowLayout(NamedTuple):
    own: int  # how many features are of the agent itself
    each: int  # how many follow for each action
