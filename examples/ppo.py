"""Parameter-shared PPO on the vector environment, with masks and a central critic.

    python examples/ppo.py                                         # from scratch, with the shield
    python examples/ppo.py --observation onboard --start clone.npz  # from onboard.py's, with none

It needs torch. The method is that of Schulman et al. (2017), with a critic as in MAPPO (Yu et al.,
2022). Every agent's step is one sample for the one network that they share.
"""

import argparse
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import gymnasium as gym
import torch
from network import Network
from torch import Tensor, nn

import planners

HORIZON, EPOCHS, BATCH = 32, 2, 1024  # steps of a rollout, passes over it, and samples an update
DISCOUNT, TRACE, CLIP, ENTROPY = 0.95, 0.8, 0.2, 0.004
NEAR, SURE = 3, 0.995
REWARD = {"pivot": 0.5, "station": 0, "time": -0.05, "conflict": -0.2, "success": 0}
TEST_SEED = 1_000_000  # training starts from lower seeds


class Critic(nn.Module):
    """An agent's value, from its own features and from a coarse picture of the whole world."""

    def __init__(self, width: int = 64) -> None:
        super().__init__()
        self.agent, self.world = nn.LazyLinear(width), nn.LazyLinear(width)
        self.head = nn.Sequential(
            nn.ReLU(), nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1)
        )

    def forward(self, features: Tensor, world: Tensor) -> Tensor:
        return 10 * self.head(self.agent(features) + self.world(world))[..., 0]


class Worlds:
    """A vector environment, and the observation that it last gave."""

    def __init__(self, envs: gym.vector.VectorEnv, seed: int) -> None:
        self.envs, self.observation = envs, envs.reset(seed=seed)[0]

    def look(self) -> dict[str, Tensor]:
        planes = torch.from_numpy(self.envs.unwrapped.critic_state()).float()
        neighbours = torch.from_numpy(self.observation["neighbours"]).long()
        if "offsets" in self.observation:
            near = torch.from_numpy(abs(self.observation["offsets"]).sum(-1) <= NEAR)
        else:  # they are listed nearest first
            near = torch.arange(neighbours.shape[-1]) < NEAR
        return {
            "features": torch.from_numpy(self.observation["features"]),
            "world": nn.functional.adaptive_avg_pool2d(planes, 4).flatten(1)[:, None],
            "neighbours": neighbours.where(near, -1),
        }


def lost_steps(network: Network, features: Tensor, executed: Tensor) -> Tensor:
    """What an action cost an agent on its way to its goal. With slack it hardly counts."""
    nearer = network.of_each_action(features, "nearer").gather(-1, executed[..., None])[..., 0]
    on_its_way, slack = (features[..., network.names.index(name)] for name in ("to_goal", "slack"))
    steps = (1 - nearer) * ((on_its_way > 0).float() + (executed > 0).float())
    return steps * (0.05 + 4 * (1 - slack) ** 4)


@torch.no_grad()
def roll_out(network: Network, critic: Critic, worlds: Worlds) -> dict[str, Tensor]:
    """Play some steps, and give a row for each agent's decision."""
    steps, envs = [], worlds.envs
    for _ in range(HORIZON):
        step = worlds.look()
        step["live"] = ~torch.from_numpy(envs.unwrapped.ended)  # an ended world only resets
        logits = network(step["features"].flatten(0, 1)).log_softmax(-1)
        action = (logits - torch.empty_like(logits).exponential_().log()).argmax(-1, keepdim=True)
        # The shield is part of the environment. So the probability to keep is that of the action
        # which was sampled, and not of the one which the shield carried out.
        step["action"] = action.view(envs.action_space.shape)
        step["logp"] = logits.gather(1, action).view(envs.action_space.shape)
        worlds.observation, _, terminated, _, info = envs.step(step["action"].numpy())
        executed = torch.as_tensor(info.get("actions", step["action"])).long()
        step["reward"] = torch.from_numpy(envs.unwrapped.agent_rewards).float()
        step["reward"] -= lost_steps(network, step["features"], executed)
        steps.append(step | {"terminated": torch.from_numpy(terminated)})
    run = {key: torch.stack([step[key] for step in steps]) for key in steps[0]}
    last = worlds.look()
    values = critic(run["features"], run["world"])
    following, advantage = critic(last["features"], last["world"]), torch.zeros_like(values[0])
    advantages = torch.empty_like(values)
    for t in reversed(range(HORIZON)):
        # After a truncation the next observation is the episode's last, so its value stands for
        # the future that was cut off. Only a termination has no future.
        target = run["reward"][t] + DISCOUNT * following * ~run["terminated"][t, :, None]
        advantage = (target - values[t] + DISCOUNT * TRACE * advantage) * run["live"][t, :, None]
        advantages[t], following = advantage, values[t]
    # An agent answers for those near it too, or it would never make way.
    others = run["neighbours"]
    theirs = advantages.gather(2, others.clamp(min=0).flatten(2)).view_as(others) * (others >= 0)
    run |= {"return": advantages + values, "advantage": advantages + theirs.sum(-1)}
    run["world"] = run["world"].expand(-1, -1, values.shape[-1], -1)
    # A choice that was nearly certain, such as a parked agent's to stay, teaches little.
    kept = run["live"][..., None] & ((run["logp"].exp() < SURE) | (torch.rand_like(values) < 0.1))
    keys = ("features", "world", "action", "logp", "return", "advantage")
    return {key: run[key][kept] for key in keys}


def learn(network: Network, critic: Critic, optimiser: torch.optim.Optimizer, run: dict) -> None:
    advantages = (run["advantage"] - run["advantage"].mean()) / (run["advantage"].std() + 1e-6)
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(advantages)).split(BATCH):
            logits = network(run["features"][rows]).log_softmax(-1)
            ratio = (logits.gather(1, run["action"][rows, None])[:, 0] - run["logp"][rows]).exp()
            gain = torch.min(
                ratio * advantages[rows], ratio.clamp(1 - CLIP, 1 + CLIP) * advantages[rows]
            )
            entropy = -(logits.exp() * logits).sum(-1)
            value = critic(run["features"][rows], run["world"][rows])
            error = nn.functional.smooth_l1_loss(value, run["return"][rows])
            optimiser.zero_grad()
            (error - gain.mean() - ENTROPY * entropy.mean()).backward()
            nn.utils.clip_grad_norm_(network.parameters(), 0.5)
            optimiser.step()


def train(network: Network, batches: Sequence[Worlds], rounds: int, rate: float) -> Iterator[int]:
    """After each round, gives how many agent-steps have been played."""
    critic, first, played = Critic(), batches[0].look(), 0
    critic(first["features"], first["world"])  # which sizes its layers
    groups = [{"params": network.parameters()}, {"params": critic.parameters()}]
    optimiser = torch.optim.Adam(groups, fused=True)
    for number in range(rounds):
        runs = [roll_out(network, critic, worlds) for worlds in batches]
        optimiser.param_groups[0]["lr"] = rate * (1 - number / rounds) * min(1, number / 3)
        learn(
            network,
            critic,
            optimiser,
            {key: torch.cat([run[key] for run in runs]) for key in runs[0]},
        )
        played += sum(HORIZON * worlds.envs.unwrapped.positions.size for worlds in batches)
        yield played


def main() -> None:
    parser = argparse.ArgumentParser(description="Train PPO, and score it on unseen seeds.")
    parser.add_argument("--env", default="PSMAPF-Small-v0")
    parser.add_argument("--observation", choices=["guided", "onboard"], default="guided")
    parser.add_argument("--start", type=Path, help="weights to start from, such as a clone's")
    parser.add_argument("--rounds", type=int, default=100, help="of a rollout and its updates")
    parser.add_argument("--worlds", type=int, default=32)
    parser.add_argument("--rate", type=float, default=1e-3, help="of learning, at first")
    parser.add_argument("--episodes", type=int, default=200, help="for each score")
    parser.add_argument("--scores", type=int, default=4, help="how many, after the first")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, help="where the weights go")
    options = parser.parse_args()
    torch.manual_seed(options.seed)
    torch.set_num_threads(1)  # the batches are too small to share
    seen, start = options.observation, time.monotonic()
    network = Network.pretrained(seen, options.start) if options.start else Network(seen)
    settings = {"observation": seen, "on_conflict": "shield", "radius": 1}  # it reads no window
    if seen == "onboard":
        settings = {"observation": seen, "radius": 5}
    envs = gym.make_vec(options.env, options.worlds, reward=REWARD, **settings)
    tests = gym.make_vec(options.env, options.worlds, **settings)

    def score(played: int) -> None:
        result = planners.evaluate(
            network.policy(), tests, episodes=options.episodes, seed=TEST_SEED
        )
        print(f"{played:>10,} agent-steps, {time.monotonic() - start:3.0f} s: {result}", flush=True)

    score(0)
    rounds = train(network, [Worlds(envs, 1000 * options.seed)], options.rounds, options.rate)
    for number, played in enumerate(rounds, 1):
        if number * options.scores % options.rounds < options.scores:
            score(played)
    if options.out:
        network.save(options.out)


if __name__ == "__main__":
    main()
