from .contracts.life import Life as Life
from .errors import InputError as InputError
from .errors import LifetreeError as LifetreeError
from .errors import LifetreeWarning as LifetreeWarning
from .errors import SolveError as SolveError
from .files.model_file import ModelFile as ModelFile
from .files.model_file import load_model as load_model
from .markets.funds import Discrete as Discrete
from .markets.funds import Lognormal as Lognormal
from .markets.funds import Moments as Moments
from .markets.rates import Vasicek as Vasicek
from .models import continuous as continuous
from .models import retirement as retirement
from .models import tontine as tontine
from .models import ullig as ullig
from .models.base import Model as Model
from .models.base import Result as Result
from .mortality.base import Mortality as Mortality
from .mortality.laws import Gompertz as Gompertz
from .mortality.laws import Makeham as Makeham
from .mortality.table import LifeTable as LifeTable
from .trees.tree import MarketTree as MarketTree
from .trees.tree import Tree as Tree

__version__: str
