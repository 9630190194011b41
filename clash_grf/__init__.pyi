# The public names. A learner, an estimator or a rule listed here can be named in a
# plan file, where the first of each kind serves as the example.
from clash_grf.data.groups import Group as Group
from clash_grf.subgroups.partial_stop import (
    ate_after_partial_stop as ate_after_partial_stop,
)
from clash_grf.files import read_table as read_table
from clash_grf.data.outcomes import (
    Continuous as Continuous,
    Binary as Binary,
    Count as Count,
)
from clash_grf.data.ratio import Ratio as Ratio
from clash_grf.data.survival import TimeToEvent as TimeToEvent
from clash_grf.core.errors import (
    ClashError as ClashError,
    DataError as DataError,
    PlanError as PlanError,
    RError as RError,
)
from clash_grf.estimators import (
    Estimator as Estimator,
    MeanDifference as MeanDifference,
    GLM as GLM,
    Cox as Cox,
    RMST as RMST,
)
from clash_grf.core.evidence import Evidence as Evidence
from clash_grf.examples import example_data as example_data
from clash_grf.history import History as History
from clash_grf.learners.base import (
    CannotFit as CannotFit,
    Effects as Effects,
    Learner as Learner,
)
from clash_grf.learners.crossfit.schemes import (
    LeaveOneOut as LeaveOneOut,
    KFold as KFold,
    Progressive as Progressive,
)
from clash_grf.learners.forest.learners import (
    CausalForest as CausalForest,
    CausalSurvivalForest as CausalSurvivalForest,
)
from clash_grf.learners.forest.fitted import FittedForest as FittedForest
from clash_grf.learners.given import GivenEffects as GivenEffects
from clash_grf.learners.linear.learner import Linear as Linear
from clash_grf.learners.meta.learners import (
    SLearner as SLearner,
    TLearner as TLearner,
    XLearner as XLearner,
)
from clash_grf.learners.screening import Screened as Screened
from clash_grf.learners.strata.learner import Strata as Strata
from clash_grf.protocol.method import Method as Method
from clash_grf.subgroups.scan.settings import Scan as Scan
from clash_grf.monitor import Monitor as Monitor
from clash_grf.plan import Plan as Plan
from clash_grf.charter import (
    Charter as Charter,
    CharterHistory as CharterHistory,
    CharterLook as CharterLook,
)
from clash_grf.protocol.endpoint import Endpoint as Endpoint
from clash_grf.data.events import FromEvents as FromEvents
from clash_grf.plan_file import (
    draft_plan as draft_plan,
    read_plan as read_plan,
    write_plan as write_plan,
)
from clash_grf.r.convert import from_r as from_r, to_r as to_r
from clash_grf.look import Look as Look
from clash_grf.rules import (
    AlphaSpending as AlphaSpending,
    SPRT as SPRT,
    Betting as Betting,
    ConditionalPower as ConditionalPower,
    ExpectedLoss as ExpectedLoss,
    HaybittlePeto as HaybittlePeto,
    MaxSPRT as MaxSPRT,
    MixtureSPRT as MixtureSPRT,
    OBrienFleming as OBrienFleming,
    Pocock as Pocock,
    PosteriorOdds as PosteriorOdds,
    PredictiveProbability as PredictiveProbability,
    TwoSPRT as TwoSPRT,
    WangTsiatis as WangTsiatis,
)
from clash_grf.rules.base import Decision as Decision, Rule as Rule
from clash_grf.simulation.calibration import calibrate as calibrate
from clash_grf.simulation.curves import plot_power as plot_power
from clash_grf.simulation.paper import paper_study as paper_study
from clash_grf.simulation.pilot import PilotScenario as PilotScenario
from clash_grf.simulation.populations import (
    GroupScenario as GroupScenario,
    Scenario as Scenario,
)
from clash_grf.simulation.runner import (
    read_simulation as read_simulation,
    simulate as simulate,
)
from clash_grf.simulation.subtle import SUBTLE as SUBTLE
from clash_grf.learners.weights import harm_weights as harm_weights

__version__: str
