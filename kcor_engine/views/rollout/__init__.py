"""How the rollout of doses is shown."""

from kcor_engine.views.presenter import Presenter
from kcor_engine.views.rollout.explorer import rollout_explorer
from kcor_engine.views.rollout.summary import rollout_summary

PRESENTER = Presenter("Doses over time", rollout_summary, rollout_explorer, template="rollout.html")
