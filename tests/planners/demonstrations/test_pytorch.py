from collections import Counter

import numpy as np
import pytest

from planners import Demonstrations, load_episode
from psmapf_env import InputError
from tests.planners.demonstrations.datasets import ID, small
from tests.planners.demonstrations.test_reading import expected_rows, rows

torch = pytest.importorskip("torch")
DataLoader = torch.utils.data.DataLoader
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@pytest.fixture
def data():
    small(episodes=7)
    return Demonstrations(ID)


def epoch(loader):
    return rows(({k: v.numpy() for k, v in seen.items()}, labels) for seen, labels in loader)


@pytest.mark.parametrize(
    "terms", [{}, {"num_workers": 2}, {"num_workers": 2, "persistent_workers": True}], ids=str
)
def test_every_epoch_has_each_decision_once_in_a_new_order(data, terms):
    def two_epochs():
        torch.manual_seed(0)
        loader = DataLoader(data.torch_dataset(16), batch_size=None, **terms)
        return epoch(loader), epoch(loader)

    first, second = two_epochs()
    assert Counter(first) == Counter(second) == Counter(expected_rows())
    assert first != second and (first, second) == two_epochs()


@pytest.mark.parametrize("picks_its_own", [False, True])
def test_a_users_own_iterable_dataset_has_each_decision_once(data, picks_its_own):
    class Own(torch.utils.data.IterableDataset):
        def __iter__(self):
            worker = torch.utils.data.get_worker_info().id
            return (data[worker::2] if picks_its_own else data).batches(16)

    loader = DataLoader(Own(), batch_size=None, num_workers=2)
    assert Counter(epoch(loader)) == Counter(expected_rows())


@pytest.mark.parametrize("workers", [0, 2])
def test_a_loader_gives_each_step_once_in_sequences(data, workers):
    passes = data.torch_dataset(3, length=4, symmetries=True, discount=0.9)
    batches = list(DataLoader(passes, batch_size=None, num_workers=workers))
    assert batches[0]["observations"]["window"].shape == (3, 4, 4, 7, 5, 5)
    assert batches[0]["returns"].dtype == torch.float32
    times = torch.cat([batch["time"][batch["mask"][..., 0]] for batch in batches]).tolist()
    assert Counter(times) == Counter(time for each in data for time in range(len(each)))
    with pytest.raises(InputError, match="keep_waits only without"):
        data.torch_dataset(3, length=4, keep_waits=0.5)


def test_a_loader_gives_lists_of_whole_episodes(data):
    batches = list(DataLoader(data, batch_size=3, shuffle=True, num_workers=2))
    assert sorted(each.metadata["index"] for batch in batches for each in batch) == [*range(7)]


def test_indices_may_be_tensors(data):
    def numbers(episodes):
        return [each.metadata["index"] for each in episodes]

    assert numbers([data[torch.tensor(2)], load_episode(ID, torch.tensor(-1))]) == [2, 6]
    assert numbers(data[torch.tensor([4, 1])]) == numbers(data[np.array([4, 1])]) == [4, 1]
    assert numbers(torch.utils.data.Subset(data, torch.tensor([5, 0]))) == [5, 0]
    assert numbers(data[1:][::2]) == [1, 3, 5]
    with pytest.raises(IndexError, match="no episode 7"):
        data[torch.tensor([0, 7])]
    for wrong in (torch.tensor(1.0), torch.tensor([True]), torch.zeros(1, 1, dtype=int), "0", True):
        with pytest.raises(InputError, match="whole number"):
            data[wrong]
