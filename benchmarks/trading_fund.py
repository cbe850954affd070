"""A fund with three assets, trading costs and a concave reward: 10^20 scenarios.

STEPS in the environment cuts its 20 years into more steps.
"""

import os

import numpy as np

import lifetree as lt

CASH_GROWTH, CONTRIBUTION, COST = 1.025, 5, 0.005
# The reward is the least of these lines in the final wealth, each as (slope, value at 0).
LINES = [(10, -880), (4, -400), (1, -100), (0.6, -52), (0.35, -14.5), (0.15, 25.5), (0.06, 52.5)]
GROWTH = {
    "shares": [0.74, 0.88, 0.97, 1.03, 1.06, 1.1, 1.14, 1.18, 1.25, 1.35],
    "bonds": [1.06, 0.93, 1.08, 0.99, 1.15, 0.95, 1.04, 1.12, 0.99, 1.09],
}
STEPS = int(os.environ.get("STEPS", 20))
YEARS = 20 / STEPS  # more steps are shorter ones, with the same mean and variance of the log return in a year


def shortened(growth):
    logs = np.log(growth)
    return np.exp(YEARS * logs.mean() + YEARS**0.5 * (logs - logs.mean()))


def fund(step):
    cash, risky = step.state("cash"), {name: step.state(name) for name in GROWTH}
    grown = {name: 0 if step.is_first else step.data[name] * each.before for name, each in risky.items()}
    in_cash = CASH_GROWTH**YEARS * cash.before
    if step.is_last:
        reward = step.variable("reward", lower=None)
        for number, (slope, start) in enumerate(LINES):
            step.constraint(f"line_{number}", reward <= start + slope * (in_cash + sum(grown.values())))
        step.maximise(reward)
        return
    spent = 0
    for name, holding in risky.items():
        bought, sold = step.variable(f"bought_{name}"), step.variable(f"sold_{name}")
        step.constraint(f"holding_{name}", holding.after == grown[name] + bought - sold)
        spent += (1 + COST) * bought - (1 - COST) * sold
    step.constraint("budget", cash.after + spent == in_cash + YEARS * CONTRIBUTION)


model = lt.StepModel(
    fund, lt.Lattice([{name: shortened(each) for name, each in GROWTH.items()}] * STEPS, step=YEARS)
)
