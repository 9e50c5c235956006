# The public names, for type checkers and for `lazy_loader`.
from .agents.intersection import Intersection as Intersection
from .agents.model import RoadsideModel as RoadsideModel
from .agents.vehicle import Vehicle as Vehicle
from .broker.messages import Advice as Advice
from .broker.messages import Command as Command
from .broker.messages import IntersectionMap as IntersectionMap
from .broker.messages import Observation as Observation
from .common.errors import InputError as InputError
from .common.errors import RoadsideError as RoadsideError
from .controllers.strategies.base import Controller as Controller
from .controllers.strategies.policy import Policy as Policy
from .controllers.strategies.policy import Situation as Situation
from .experiments.bench.api import test as test
from .experiments.bench.verdict import Verdict as Verdict
from .experiments.learning.api import parallel_env as parallel_env
from .experiments.learning.api import signal_env as signal_env
from .experiments.optimiser.api import optimise as optimise
from .experiments.paper.study import reproduce_paper as reproduce_paper
from .experiments.replay import replay as replay
from .experiments.results.result import Result as Result
from .experiments.run import run as run
from .experiments.run import run_async as run_async
from .experiments.saturation import saturation as saturation
from .experiments.strings.api import string as string
from .experiments.sweep.api import find_capacity as find_capacity
from .experiments.sweep.api import sweep as sweep
from .experiments.sweep.summary import summarise as summarise
from .networks.files.loading import load_scenario as load_scenario
from .networks.files.writing import save_scenario as save_scenario
from .networks.importers.formats import import_network as import_network
from .networks.scenario import Scenario as Scenario
from .viz.host.notebook import watch as watch

__version__: str
