"""A user's algorithm that prints and records, written against release 0.2.0."""

from mlls_dist import Evaluator, Params, Search


class Talker(Search):
    class Params(Params):
        share: float = 0.5

    def start(self):
        print("starting")
        self.plan = Evaluator(self.instance)

    def step(self):
        self.record(drawn=self.plan.load(self.random.random(self.instance.demand.shape) < self.params.share))
        self.offer(self.plan)
