"""Seeded random step models, and their optimum from an extensive form that shares no code with the builder."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

import lifetree as lt


@dataclass
class RandomModel:
    """Stocks are moved by actions towards a random need. What is lacking costs a penalty, or is forbidden."""

    seed: int
    is_hard: bool = False  # the need must be met, so that some states leave no decision
    is_priced: bool = False  # the data multiply decisions
    unit: float = 1.0

    def __post_init__(self):
        random = np.random.default_rng(self.seed)
        self.stocks, self.actions, self.depth = (
            random.integers(1, 4),
            random.integers(2, 5),
            random.integers(2, 5),
        )
        self.starts = random.uniform(0, 2, self.stocks)
        self.mixing = np.eye(self.stocks) + random.uniform(0, 0.2, (self.stocks, self.stocks))
        self.effects = random.uniform(-1, 1, (self.stocks, self.actions))
        self.effects[:, 0] = np.abs(self.effects[:, 0])
        self.costs = random.uniform(-1, 1, (self.depth + 1, self.actions))
        self.costs[:, 0] = random.uniform(0.5, 4, self.depth + 1)
        # The first action has no limit of its own, so that early cuts can promise gains without end.
        self.most = [None, *random.uniform(0.3, 2, self.actions - 1)]
        self.q = random.uniform(0, 0.3, self.depth) * (random.random() < 0.7)
        self.lapse, self.discount = random.choice([0, 0.1]), random.uniform(0, 0.1)
        counts = random.integers(1, 5, self.depth)
        ranges = {"growth": (0.6, 1.3), "need": (0, 4), "price": (0.5, 1.5)}
        self.stages = [
            {name: random.uniform(*ends, count) for name, ends in ranges.items()} for count in counts
        ]
        self.chances = []
        for rows, columns in zip([1, *counts], counts, strict=False):
            weights = random.random((rows, columns)) ** 3 * (random.random((rows, columns)) < 0.75)
            weights[np.arange(rows), random.integers(columns, size=rows)] += 0.2
            self.chances.append(weights / weights.sum(axis=1, keepdims=True))

    def model(self, method):
        options = {"solver": lt.SolverOptions(method), "validation": lt.ValidationOptions(paths=0)}
        lattice, life = lt.Lattice(self.stages, self.chances), lt.Life(50, self.q)
        return lt.StepModel(
            self.state, lattice, life=life, discount=self.discount, lapse=self.lapse, **options
        )

    def state(self, step):
        data, unit = {"growth": 1, "need": 0, "price": 1} if step.is_first else step.data, self.unit
        price = data["price"] if self.is_priced else 1
        stocks = [step.state(f"stock_{i}", unit * self.starts[i]) for i in range(self.stocks)]
        arrived = [
            data["growth"] * sum(a * each.before for a, each in zip(row, stocks, strict=True))
            for row in self.mixing
        ]
        lack = step.variable("shortfall", upper=0 if self.is_hard else None)
        step.constraint("need", sum(arrived) + lack >= unit * data["need"])
        step.minimise((20 if step.is_death else 6) * lack)
        if step.is_end:
            step.maximise(0.01 * sum(arrived))
            return
        actions = [
            step.variable(f"action_{j}", upper=most and unit * most) for j, most in enumerate(self.most)
        ]
        for i, stock in enumerate(stocks):
            moved = sum(a * each for a, each in zip(self.effects[i], actions, strict=True))
            step.constraint(f"move_{i}", stock.after == arrived[i] + price * moved)
        step.minimise(
            price**2 * sum(a * each for a, each in zip(self.costs[step.stage], actions, strict=True))
        )

    def optimum(self):
        rewards, bounds, entries, limits = [], [], [], []

        def variable(reward, upper=None):
            rewards.append(reward)
            bounds.append((0, upper))
            return len(rewards) - 1

        def at_most(terms, limit):
            entries.extend((len(limits), column, value) for column, value in terms)
            limits.append(limit)

        def visit(stage, node, event, weight, before):
            data = {name: each[node] for name, each in self.stages[stage - 1].items()}
            price, mixing = (
                data["price"] if self.is_priced and stage else 1,
                self.mixing * (data["growth"] if stage else 1),
            )
            lack = variable(-weight * (20 if event == "death" else 6), 0 if self.is_hard else None)
            at_most([(lack, -1), *zip(before, -mixing.sum(axis=0), strict=True)], -data["need"] * bool(stage))
            if event != "alive" or stage == self.depth:
                for column, size in zip(before, mixing.sum(axis=0), strict=True):
                    rewards[column] += weight * 0.01 * size
                return
            actions = [
                variable(-weight * price**2 * cost, most)
                for cost, most in zip(self.costs[stage], self.most, strict=True)
            ]
            after = [variable(0.0) for _ in before]
            for i, sign in ((i, sign) for i in range(self.stocks) for sign in (1, -1)):
                terms = [
                    (after[i], -1),
                    *zip(before, mixing[i], strict=True),
                    *zip(actions, price * self.effects[i], strict=True),
                ]
                at_most([(column, sign * value) for column, value in terms], 0)
            q, lapse = self.q[stage], self.lapse * (stage + 1 < self.depth)
            for child, chance in enumerate(self.chances[stage][node]):
                for name, share in (
                    ("alive", (1 - q) * (1 - lapse)),
                    ("death", q),
                    ("lapse", (1 - q) * lapse),
                ):
                    if chance * share:
                        visit(stage + 1, child, name, weight * chance * share / (1 + self.discount), after)

        start = [variable(0.0) for _ in self.starts]
        bounds[:] = [(each, each) for each in self.starts]
        visit(0, 0, "alive", 1.0, start)
        rows, columns, values = zip(*entries, strict=True)
        solved = linprog(
            -1e4 * np.array(rewards), coo_array((values, (rows, columns))), limits, bounds=bounds
        )
        assert solved.success
        return -self.unit * solved.fun / 1e4
