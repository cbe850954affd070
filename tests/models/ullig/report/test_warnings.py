"""Every command gives the warnings that hold for its contract."""

import pandas as pd
import pytest

import lifetree as lt

ENTRIES = {
    "model": "ullig",
    "insured": {"age": 70},
    "mortality": {"law": "gompertz", "mode": 80, "dispersion": 10},
    "contract": {
        "term": 4,
        "deposit": 10_000,
        "guarantee": {"type": "contributions"},
        "death_benefit": {"type": "fixed", "amount": 20_000},
    },
    "market": {"fund": {"model": "lognormal", "drift": 0.07, "volatility": 0.2}, "rate": 0.03},
    "validation": {"paths": 2000},
    "valuation": {"paths": 640, "fair_charge": False},
}
RULE = {"strategy": {"type": "fixed_mix", "shares": {"fund": 1}}}
CASES = {
    "since it insures against a bad step. Shorter steps lower that.": RULE,
    "a lower objective.death_penalty": {
        "objective": {"count_cover": False, "death_penalty": 300, "penalty": 1.5}
    },
    "Deaths are left uncovered": RULE | {"contract.cover_efficiency": 0},
    "The steps are longer than the contract's calendar": RULE | {"market.step": 4, "contract.premium": 3000},
}
COMMANDS = {
    "run": lambda file: file.solve(),
    "validate": lambda file: lt.validate(file.solve(), 500),
    "value": lt.value,
    "stress": lambda file: lt.stress(file, lt.ShockSet({"fall": lt.Shock(fund_level=-0.3)})),
    "book": lambda file: lt.solve_book(file, pd.DataFrame({"age": [30, 70]}), paths=500, workers=1),
    "sweep": lambda file: lt.sweep(file, {"insured.age": [70]}),
    "price": lambda file: lt.price(file.build()),
}


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("words", CASES)
def test_a_warning_reaches_every_command_once(words, command):
    warnings = COMMANDS[command](lt.ModelFile(ENTRIES, "model.toml").replace(CASES[words])).warnings
    assert sum(words in line for line in warnings) == 1, warnings
