"""For the guided and the onboard observation: a policy with no learning, and a trained one."""

from planners.policies.guidance import guidance_policy
from planners.policies.pretrained import pretrained_policy

__all__ = ["guidance_policy", "pretrained_policy"]
