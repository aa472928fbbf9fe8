"""Where the work runs."""

from typing import Literal

from kcor_engine.study import values as v
from kcor_engine.study.section import Section, setting


class Seed(Section):
    heading = "Random numbers"
    seed: v.Whole = setting(1, "The same seed gives the same result.", "S", ge=0, lt=2**63)


class Machine(Section):
    heading = "Machine"
    threads: v.Whole | None = setting(None, "Threads to use; by default every core.", "N", ge=1)
    memory_limit: v.Memory | None = setting(None, "Memory to stay within, such as 2GB.", "SIZE")


class Engine(Section):
    heading = "Machine"
    engine: Literal["duckdb", "spark"] = setting("duckdb", "Where records are aggregated.")
    spark_master: str | None = setting(None, "The Spark master, if no session is running.", "URL")
