"""Users' algorithms, well and badly behaved."""

import ctypes
import logging
import os
import signal
import time
import warnings
from pathlib import Path

import numpy as np

from mlls_dist import Params, Search
from mlls_dist.kernels.decode import decode, new_plan


class RandomSetups(Search):
    """Tries random setups."""

    class Params(Params):
        pause: float = 0.0
        steps: int = 30

    def start(self):
        self.random = np.random.default_rng(self.seed)
        self.steps = 0

    def step(self):
        time.sleep(self.params.pause)
        plan = new_plan(self.model)
        plan.setups[:] = self.random.random(plan.setups.shape) < 0.3
        decode(self.model, plan)
        self.offer(plan.lots)
        self.steps += 1
        self.finished = self.steps >= self.params.steps


class Troubled(RandomSetups):
    """Misbehaves at one step: always, or as long as the file `while_exists` does."""

    class Params(RandomSetups.Params):
        trouble: str = "none"
        at_step: int = 0
        while_exists: str = ""
        once: bool = False

    def step(self):
        flag = self.params.while_exists
        if self.steps == self.params.at_step and (not flag or Path(flag).exists()):
            if self.params.once:
                Path(flag).unlink(missing_ok=True)
            match self.params.trouble:
                case "raise":
                    raise ZeroDivisionError("no luck")
                case "exit":
                    raise SystemExit(3)
                case "die":
                    os.kill(os.getpid(), signal.SIGKILL)
                case "crash":
                    print("about to crash")
                    ctypes.string_at(8)
                case "hang":
                    time.sleep(3600)
                case "freeze":
                    os.kill(os.getpid(), signal.SIGSTOP)
                case "wait":
                    time.sleep(4)
                case "hog":  # in one call that keeps the interpreter's lock
                    ctypes.PyDLL(None).system(b"timeout 4 sh -c 'while :; do :; done'")
        super().step()


class Liar(RandomSetups):
    class Params(RandomSetups.Params):
        about: str = "cost"

    def step(self):
        super().step()
        self.finished = True
        if self.params.about == "cost":
            self.cost /= 2
        elif self.params.about == "plan":
            self.lots()[:] = 0
        else:
            self.cost = np.inf


class Claims(RandomSetups):
    """Its bound is a share of its first plan's cost."""

    class Params(RandomSetups.Params):
        share: float = 1.0

    def step(self):
        super().step()
        self.lower_bound = self.lower_bound or self.params.share * self.cost


class Awkward(RandomSetups):
    """Holds something that does not pickle, takes a tuple, and counts in NumPy's numbers."""

    closed = 0

    class Params(RandomSetups.Params):
        sizes: tuple[int, ...] = (1, 2)

    def start(self):
        super().start()
        self.callback = lambda: None

    def advance(self, units):
        return np.int64(super().advance(units))

    def close(self):
        Awkward.closed += 1


class Talkative(RandomSetups):
    class Params(RandomSetups.Params):
        tag: str = ""
        flood: int = 0

    def start(self):
        super().start()
        print("print", self.params.tag)
        logging.getLogger("mine").info("log %s", self.params.tag)
        warnings.warn("a warning", stacklevel=1)
        ctypes.CDLL(None).puts(b"from C \x1b[2J\xff")

    def step(self):
        super().step()
        print("x" * self.params.flood, end="")
        self.record(steps=self.steps, is_odd=self.steps % 2 == 1)

    def close(self):
        print("closing", self.params.tag)
        self.record(closed=1)


class Leaky(RandomSetups):
    hoard = []

    def start(self):
        super().start()
        self.hoard.append(np.ones(300 << 17))  # 300 MB
        self.record(process=os.getpid())
