"""For the guided and the onboard observation: a policy with no learning, and a trained one.

Both score each action from its features, and add noise. ``policy.py`` does what they share,
``guidance.py`` follows the observation's advice, and ``pretrained.py`` runs a small network.
``catalogue.py`` gives the policies their names.
"""

from planners.policies.guidance import guidance_policy
from planners.policies.pretrained import pretrained_policy

__all__ = ["guidance_policy", "pretrained_policy"]
