"""The ULLIG program as a competent user would write it: Pyomo, its HiGHS interface, default settings.

python benchmarks/plain_pyomo.py TREE.csv [--mpi-sppy]
"""

import csv
import json
import sys

import pyomo.environ as pyo

DEPOSIT, DEATH_BENEFIT, GUARANTEE_RATE, PENALTY, DISCOUNT, EFFICIENCY = 1000, 20_000, 0.02, 10, 0.04, 0.95
Q = [0.00029, 0.00037, 0.00037, 0.00047, 0.00053, 0.00058, 0.00064, 0.0007, 0.00077, 0.00085]


def read_tree(path):
    """Nodes by name. Parents must come before their children."""
    nodes = {}
    with open(path, newline="") as file:
        for row in csv.DictReader(file):
            node = {key: float(row[key]) for key in ("probability", "fund", "rate")}
            up = nodes.get(row["parent"])
            node |= {"parent": row["parent"], "stage": up["stage"] + 1 if up else 0}
            node["reach"] = up["reach"] * node["probability"] if up else 1.0
            nodes[row["node"]] = node
    return nodes


def build(nodes):
    term = max(node["stage"] for node in nodes.values())
    alive = [1.0]
    for q in Q:
        alive.append(alive[-1] * (1 - q))
    inner = [name for name, node in nodes.items() if node["stage"] < term]
    ends = [(name, "death") for name, node in nodes.items() if node["stage"]]
    ends += [(name, "survival") for name, node in nodes.items() if node["stage"] == term]
    m = pyo.ConcreteModel()
    m.bond, m.fund, m.cover = (pyo.Var(inner, within=pyo.NonNegativeReals) for _ in range(3))
    m.gain, m.loss = (pyo.Var(ends, within=pyo.NonNegativeReals) for _ in range(2))

    def portfolio(name):
        up = nodes[name]["parent"]
        return (1 + nodes[up]["rate"]) * m.bond[up] + nodes[name]["fund"] / nodes[up]["fund"] * m.fund[up]

    def budget(m, name):
        return m.bond[name] + m.fund[name] + m.cover[name] == (
            portfolio(name) if nodes[name]["stage"] else DEPOSIT
        )

    def surplus(m, name, cause):
        node, owed = nodes[name], DEPOSIT * (1 + GUARANTEE_RATE) ** term
        if cause == "death":
            owed = DEATH_BENEFIT - EFFICIENCY / Q[node["stage"] - 1] * m.cover[node["parent"]]
        return m.gain[name, cause] - m.loss[name, cause] == portfolio(name) - owed

    def weight(name, cause):
        year = nodes[name]["stage"]
        chance = alive[year - 1] * Q[year - 1] if cause == "death" else alive[year]
        return nodes[name]["reach"] * chance / (1 + DISCOUNT) ** year

    m.budget = pyo.Constraint(inner, rule=budget)
    m.surplus = pyo.Constraint(ends, rule=surplus)
    m.objective = pyo.Objective(
        expr=sum(weight(*end) * (m.gain[end] - PENALTY * m.loss[end]) for end in ends), sense=pyo.maximize
    )
    return m


def extensive_form(nodes):
    """The same program as mpi-sppy states it: a model for each scenario, tied together at shared nodes."""
    from mpisppy.scenario_tree import ScenarioNode
    from mpisppy.utils.sputils import create_EF

    labels, children = {}, {}
    for name, node in nodes.items():
        siblings = children.setdefault(node["parent"], [])
        labels[name] = f"{labels[node['parent']]}_{len(siblings)}" if node["stage"] else "ROOT"
        siblings.append(name)

    def scenario(leaf):
        path = [leaf]
        while nodes[path[0]]["stage"]:
            path.insert(0, nodes[path[0]]["parent"])
        m = build({name: nodes[name] | {"reach": 1.0} for name in path})
        m._mpisppy_probability = nodes[leaf]["reach"]
        m._mpisppy_node_list = [
            ScenarioNode(
                labels[name],
                nodes[name]["probability"],
                stage + 1,
                0,
                [m.bond[name], m.fund[name], m.cover[name]],
                m,
                parent_name=labels.get(nodes[name]["parent"]),
            )
            for stage, name in enumerate(path[:-1])
        ]
        return m

    return create_EF([name for name in nodes if name not in children], scenario)


if __name__ == "__main__":
    model = (extensive_form if "--mpi-sppy" in sys.argv else build)(read_tree(sys.argv[1]))
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
    print(
        json.dumps({"objective": pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))})
    )
