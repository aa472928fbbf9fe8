"""How a run is shown."""

from kcor_engine.views.presenter import Presenter
from kcor_engine.views.run.explorer import run_explorer
from kcor_engine.views.run.sections import run_details
from kcor_engine.views.run.summary import run_summary

PRESENTER = Presenter(
    "KCOR report", run_summary, run_explorer, names_flags=True, template="run.html", details=run_details
)
