"""The ways of undoing depletion. Each is a subclass of `Method`."""

from kcor_engine.estimate.methods.least_squares import LeastSquares
from kcor_engine.estimate.methods.likelihood import Likelihood
from kcor_engine.estimate.methods.method import Method, Unadjusted
from kcor_engine.estimate.methods.slope import Slope
from kcor_engine.model.flags import Flag, with_own_flags
from kcor_engine.study.settings import Study

# By the value of the setting `fit`, or of `normalize` where that is not "frailty".
METHODS: dict[str, type[Method]] = {
    "least-squares": LeastSquares,
    "likelihood": Likelihood,
    "slope": Slope,
    "none": Unadjusted,
}


def method_of(study: Study) -> Method:
    return METHODS[study.fit if study.normalize == "frailty" else study.normalize](study)


def known_flags() -> dict[str, Flag]:
    """Every flag that any method can raise, in the order in which results list them."""
    return with_own_flags({name: flag for method in METHODS.values() for name, flag in method.own_flags.items()})
