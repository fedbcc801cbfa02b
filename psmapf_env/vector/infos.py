"""``info`` for a batch, in which a mask beside each key says which worlds it is for."""

import numpy as np

from psmapf_env.simulator import Outputs, Simulator
from psmapf_env.world.info import Info, flattened, summaries


def batch_info(
    simulator: Simulator,
    outputs: Outputs,
    shown: np.ndarray,
    stepped: np.ndarray | None = None,
    ended: np.ndarray | None = None,
) -> Info:
    """For the worlds that are ``shown``, of which some ``stepped`` and some ``ended``."""
    _, details, terms = outputs
    info: Info = {}
    if details:
        masks, pending, actions, cancelled = details
        status = {"action_mask": masks, "pending": pending}
        reward_terms = {name: terms[row] for name, row in simulator.terms.items()}
        step = {"actions": actions, "cancelled": cancelled, "reward_terms": reward_terms}
        if simulator.info_mode == "flat":
            summary = summaries(simulator.batch, shown.nonzero()[0])
            return marked(flattened(status | step | summary), shown)
        info = marked(status, shown) | ({} if stepped is None else marked(step, stepped))
    if ended is not None and len(indices := ended.nonzero()[0]):
        info |= marked(summaries(simulator.batch, indices), ended)
    return info


def take_final_info(simulator: Simulator, outputs: Outputs, ended: np.ndarray) -> Info:
    """That of the worlds that have ``ended``, whose reward terms it takes out of ``outputs``."""
    observation, details, terms = outputs
    final_terms = terms.copy()
    if terms.size:
        final_terms[:, ~ended] = terms[:, ended] = 0
    final = observation, tuple(_only(each, ended) for each in details), final_terms
    return batch_info(simulator, final, shown=ended, stepped=ended, ended=ended)


def marked(info: Info, worlds: np.ndarray) -> Info:
    """``info`` with Gymnasium's ``"_key"`` beside each key: the worlds that it is for."""
    result: Info = {}
    for key, value in info.items():
        result[key] = marked(value, worlds) if isinstance(value, dict) else value
        result["_" + key] = worlds.copy()
    return result


def _only(values: np.ndarray, worlds: np.ndarray) -> np.ndarray:
    """A copy that is zero for the other worlds."""
    kept = np.zeros_like(values)
    kept[worlds] = values[worlds]
    return kept
