"""How far the one-child nodes of a sparse tree from paths distort the shortfall figures.

python benchmarks/path_trees.py SP500_DAILY.csv
"""

import sys

import numpy as np

import lifetree as lt

garch = lt.fit_garch(lt.read_history(sys.argv[1], start="1996-01", end="2004-01"))
contract = lt.Ullig(term=5, deposit=1000, death_benefit=lt.Fixed(20_000), guarantee=lt.AnnualIncrease(0.02))
life = lt.Life(30, [0.00029, 0.00037, 0.00037, 0.00047, 0.00053])


def show(label, tree):
    result = lt.UlligModel(contract, life, tree, penalty=10, discount=0.04).solve()
    lone = np.mean(tree.child_count[tree.child_count > 0] == 1)
    print(
        f"{label:18}{lone:8.0%}{result.objective:11.1f}{result.shortfall_probability:11.3%}{result.expected_shortfall:11.3f}"
    )


print(f"{garch}\n{'tree':18}one child  objective  shortfall   expected")
paths = garch.simulate(5, paths=1000)
for repair in (False, True):
    found = lt.tree_from_paths(paths, [25, 50, 75, 100, 200], 0.04, repair=repair)
    show(f"{'repaired' if repair else 'sparse'}, {found.distance:.3f}", found.tree)
returns = paths[:, 1:] / paths[:, :-1] - 1
scores = (returns - returns.mean()) / returns.std()
fund = lt.Moments(returns.mean(), returns.std(), np.mean(scores**3), np.mean(scores**4))
show("moment-matched", lt.Market(fund, 0.04, [5, 5, 5, 5, 30]).tree())
