"""What is measured, and the target of each measurement.

A suite is a generator. It makes its inputs and yields `READY`, so that the inputs can be made alone. Then it times its
work, and yields each line as soon as it is known.
"""

from bench.suites import analysis, czech, kernels, shapes, spark, startup

SUITES = {
    "records": czech.records,
    "shapes": shapes.shapes,
    "ids": shapes.hashed_ids,
    "times": shapes.times_of_day,
    "series": analysis.series,
    "fits": kernels.fits,
    "checks": analysis.checks,
    "tenfold": shapes.tenfold,
    "memory": shapes.within_memory,
    "spark": spark.in_a_session,
    "billion": czech.billion,
    "variants": czech.variants,
    "startup": startup.startup,
    "scaling": czech.scaling,
    "pandas": czech.pandas,
}
