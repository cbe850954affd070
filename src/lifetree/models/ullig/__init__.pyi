from .report.plots import plot_cover as plot_cover
from .report.plots import plot_expected_shortfall as plot_expected_shortfall
from .report.plots import plot_fund_tree as plot_fund_tree
from .report.plots import plot_policy as plot_policy
from .report.plots import plot_shortfall_probability as plot_shortfall_probability
from .report.plots import plot_survival_benefit as plot_survival_benefit
from .report.plots import plot_wealth as plot_wealth
