"""How a cross-check is shown."""

from kcor_engine.views.crosscheck.explorer import crosscheck_explorer
from kcor_engine.views.crosscheck.summary import crosscheck_summary
from kcor_engine.views.presenter import Presenter

PRESENTER = Presenter("KCOR beside the standard estimators", crosscheck_summary, crosscheck_explorer)
