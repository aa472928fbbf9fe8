"""How a sensitivity analysis is shown."""

from kcor_engine.views.presenter import Presenter
from kcor_engine.views.sensitivity.explorer import sensitivity_explorer
from kcor_engine.views.sensitivity.summary import sensitivity_summary

PRESENTER = Presenter("Sensitivity of KCOR", sensitivity_summary, sensitivity_explorer)
