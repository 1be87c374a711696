import numpy as np
import pytest

from lba_mpi.errors import SimulationError
from lba_mpi.parallel.jit import inline, kernel, seldom
from lba_mpi.parallel.structs import Struct


class Walk(Struct):
    path: np.ndarray
    stride: float
    steps: int = 0
    is_over: bool = False

    def __init__(self, length, stride):
        self.path, self.stride = np.zeros(length), stride

    @inline
    def ahead(self):
        return self.path[self.steps] + self.stride

    @kernel
    def step(self):
        if self.is_over:
            self.complain()
        self.path[self.steps + 1] = self.ahead()
        self.steps += 1
        self.is_over = self.steps + 1 == len(self.path)

    @seldom
    def complain(self):
        raise SimulationError(f"no more than {self.steps} steps")


class Race(Struct):
    walks: tuple
    rounds: int

    @kernel
    def run(self):
        for _ in range(self.rounds):
            for walk in self.walks:
                walk.step()
        return self.walks[-1]


class Stroll:
    steps = 0

    def step(self):
        self.steps += 1


def test_python_and_kernels_see_each_others_numbers():
    walk = Walk(3, stride=2)
    walk.step()
    walk.stride = 0.5
    assert walk.ahead() == 2.5
    walk.step()
    assert (walk.path.tolist(), walk.steps, walk.is_over) == ([0, 2, 2.5], 2, True)


def test_a_new_array_is_refused_since_kernels_would_keep_the_old_one():
    with pytest.raises(AttributeError, match=r"Walk\.path"):
        Walk(3, 1.0).path = np.zeros(3)


def test_structs_nest_and_come_back_as_themselves():
    walks = Walk(4, 1.0), Walk(4, 2.0)
    assert Race(walks, 3).run() is walks[1]
    assert [walk.path[-1] for walk in walks] == [3, 6]


def test_an_error_from_python_passes_through_the_kernels():
    walk = Walk(3, 1.0)
    with pytest.raises(SimulationError, match="no more than 2 steps"):
        Race((walk,), 5).run()
    assert walk.steps == 2


def test_a_plain_object_makes_the_same_code_run_as_python():
    walk, stroll = Walk(4, 1.0), Stroll()
    assert Race((walk, stroll), 3).run() is stroll
    assert (walk.steps, stroll.steps) == (3, 3)
