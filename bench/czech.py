"""The Czech layout as the baselines see it. They import nothing of the engine."""

DOSES = [f"Datum_{name}_davka" for name in ("Prvni", "Druha", "Treti", "Ctvrta", "Pata", "Sesta", "Sedma")]
COLUMNS = ["Infekce", "Pohlavi", "RokNarozeni", "Umrti", "DatumUmrtiLPZ", "DCCI", *DOSES]
ENROLLMENTS = ["2021-13", "2021-20", "2021-24", "2021-30", "2022-06", "2022-26", "2022-47"]
