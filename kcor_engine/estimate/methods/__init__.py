"""The ways of undoing depletion. Each is one module here, named after its setting, with a class `METHOD`."""

from importlib import import_module

from kcor_engine.estimate.methods.method import Method
from kcor_engine.study.settings import Study


def method_of(study: Study) -> Method:
    name = study.fit.replace("-", "_") if study.normalize == "frailty" else study.normalize
    method: type[Method] = import_module(f"{__name__}.{name}").METHOD
    return method(study)
