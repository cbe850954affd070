"""How far the one-child nodes of a sparse tree from paths distort the shortfall figures.

python benchmarks/path_trees.py SP500_DAILY.csv
"""

import sys

import numpy as np

import lifetree as lt

garch = lt.fit_garch(lt.read_history(sys.argv[1], start="1996-01", end="2004-01"))
contract = lt.Ullig(term=5, deposit=1000, death_benefit=lt.Fixed(20_000), guarantee=lt.AnnualIncrease(0.02))
life = lt.Life(30, [0.00029, 0.00037, 0.00037, 0.00047, 0.00053])


def show(label, tree, fresh):
    options = lt.ValidationOptions(source=fresh)
    result = lt.UlligModel(contract, life, tree, penalty=10, discount=0.04, validation=options).solve()
    lone, tried = np.mean(tree.child_count[tree.child_count > 0] == 1), result.out_of_sample
    print(
        f"{label:18}{lone:9.0%}{result.objective:10.1f}{tried['objective']:8.1f}"
        f"{result.shortfall_probability:10.2%}{tried['shortfall_probability']:8.2%}"
        f"{result.expected_shortfall:10.2f}{tried['expected_shortfall']:8.2f}"
    )


print(f"{garch}\n{'tree':18}one child objective     out    chance     out      mean     out")
paths, fresh = garch.simulate(5, paths=1000), lt.MarketPaths(garch.simulate(5, paths=50_000, seed=1))
for repair in (False, True):
    found = lt.tree_from_paths(paths, [25, 50, 75, 100, 200], 0.04, repair=repair)
    show(f"{'repaired' if repair else 'sparse'}, {found.distance:.3f}", found.tree, fresh)
returns = paths[:, 1:] / paths[:, :-1] - 1
scores = (returns - returns.mean()) / returns.std()
fund = lt.Moments(returns.mean(), returns.std(), np.mean(scores**3), np.mean(scores**4))
show("moment-matched", lt.Market(fund, 0.04, [5, 5, 5, 5, 30]).tree(), fresh)
