"""How the controls are shown."""

from kcor_engine.views.controls.explorer import controls_explorer
from kcor_engine.views.controls.summary import controls_summary
from kcor_engine.views.presenter import Presenter

PRESENTER = Presenter("Controls of KCOR", controls_summary, controls_explorer)
