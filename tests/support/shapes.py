"""The same people, written in each shape that registries have and in each container."""

import sqlite3
import zipfile
from contextlib import closing
from datetime import date, timedelta

import duckdb
import polars as pl
import yaml

SHAPES = ("dose table", "linked", "row a dose", "filtered row a dose", "exit")
CONTAINERS = ("csv", "parquet", "arrow", "duckdb", "sqlite", "zip", "folder", "headerless")
_PERSON = {"id": "id", "birth_year": "born", "sex": "sex", "death": "died", "entry": "entry", "censor": "censor"}
_BRANDS = {"brand_codes": {"Pfizer": ["P"], "Moderna": ["M"], "Janssen": ["J"], "Other": ["O"]}}
_DATES = dict.fromkeys(("died", "entry", "censor"), pl.Date)


def numbered_by_date(people):
    """Make each person's doses what a table without numbers can say: in order, on different days, with no gap."""
    for person in people:
        dated = sorted({dose: brand for dose, brand in zip(person.doses, person.brands, strict=True) if dose}.items())
        dated += [(None, "")] * (len(person.doses) - len(dated))
        person.doses, person.brands = (list(side) for side in zip(*dated, strict=True))
    return people


def _frames(people, spell_id):
    persons = [(spell_id(n), one.born, one.sex, one.death, one.entry, one.censor) for n, one in enumerate(people)]
    doses = [
        (spell_id(n), dose, number, brand or None, "covid")
        for n, one in enumerate(people)
        for number, (dose, brand) in enumerate(zip(one.doses, one.brands, strict=True), start=1)
        if dose
    ]
    return (
        pl.DataFrame(persons, {"id": None, "born": pl.Int64, "sex": pl.String} | _DATES, orient="row"),
        pl.DataFrame(doses, ["id", "given", "n", "make", "against"], orient="row", infer_schema_length=None),
    )


def _with_flu(doses, persons):
    flu = persons.select("id", given=date(2021, 1, 11), n=1, make=pl.lit("F"), against=pl.lit("flu")).gather_every(3)
    return pl.concat([doses, flu], how="vertical_relaxed")


def _linked(persons, doses, layout):
    """As OMOP keeps it. Some deaths stand twice, the second time later."""
    deaths = persons.select(who="id", day="died").drop_nulls()
    late = deaths.gather_every(4).with_columns(pl.col("day") + timedelta(30))
    layout |= {"death": "deaths.day", "entry": "periods.entry", "censor": "periods.censor"}
    layout["linked"] = {"deaths": {"id": "who", "pick": "first"}, "periods": {}}
    layout["dose_table"]["where"] = {"against": ["covid"]}
    return {
        "people": persons.select("id", "born", "sex"),
        "doses": _with_flu(doses, persons),
        "deaths": pl.concat([late, deaths]),
        "periods": persons.select("id", "entry", "censor").filter(
            pl.any_horizontal(pl.col(list(_DATES)[1:]).is_not_null()) | (pl.int_range(pl.len()) == 0)
        ),
    }


def _with_exit(persons, layout):
    """A death after the censoring is not seen, so it cannot put a first dose after death either."""
    for key in ("death", "censor"):
        del layout[key]
    layout |= {"exit": "last", "status": "status", "status_codes": {"death": [1], "censored": [0, 9]}}
    dies = pl.col("died").is_not_null() & (pl.col("died") <= pl.col("censor")).fill_null(True)
    return persons.with_columns(last=pl.min_horizontal("died", "censor"), status=dies.cast(pl.Int64)).drop(
        "died", "censor"
    )


def tables_of(people, shape, numbers=True, spell_id=int):
    """The tables by name, and a layout that does not yet say where they are."""
    persons, doses = _frames(people, spell_id)
    layout = (
        _PERSON | _BRANDS | {"dose_table": {"date": "given", "brand": "make"} | ({"number": "n"} if numbers else {})}
    )
    if shape == "linked":
        return _linked(persons, doses, layout), layout
    if shape == "exit":
        persons = _with_exit(persons, layout)
    if shape == "filtered row a dose":
        doses = _with_flu(doses, persons)
        layout["dose_table"]["where"] = {"against": "covid"}
    if shape.endswith("row a dose"):
        rows = persons.join(doses, on="id", how="left", maintain_order="left")
        return {"people": rows.with_columns(pl.when(pl.col("id").is_last_distinct()).then("died"))}, layout
    return {"people": persons, "doses": doses}, layout


def write_sqlite(tables, path):
    with closing(sqlite3.connect(path)) as connection, connection:
        for name, table in tables.items():
            connection.execute(f"CREATE TABLE {name} ({', '.join(table.columns)})")
            rows = table.with_columns(pl.col(pl.Date).cast(pl.String)).rows()
            connection.executemany(f"INSERT INTO {name} VALUES ({', '.join('?' * table.width)})", rows)


def _write_together(tables, path, container):
    if container == "sqlite":
        write_sqlite(tables, path)
    elif container == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            for name, table in tables.items():
                archive.writestr(f"{name}.csv", table.write_csv())
    else:
        with duckdb.connect(path) as connection:
            for name, table in tables.items():
                connection.from_arrow(table.to_arrow()).create(name)


def _write_apart(table, path, container):
    if container == "folder":
        path.mkdir()
        for number, part in enumerate(table.iter_slices(len(table) // 2 + 1)):
            part.write_parquet(path / f"part-{number}.parquet")
    elif container in ("parquet", "arrow"):
        (table.write_parquet if container == "parquet" else table.write_ipc)(path)
    else:
        table.write_csv(path, include_header=container == "csv")


def write(people, folder, shape, container="csv", **how):
    """Returns the input and its layout."""
    folder.mkdir(exist_ok=True)
    tables, layout = tables_of(people, shape, **how)
    tables = {name: table.sample(fraction=1, shuffle=True, seed=1) for name, table in tables.items()}
    described = {"people": layout, "doses": layout["dose_table"], **layout.get("linked", {})}
    if container in ("duckdb", "sqlite", "zip"):
        source = folder / f"registry.{container}"
        _write_together(tables, source, container)
        for name in tables:
            described[name]["table"] = name
    else:
        source = folder / "people"
        for name, table in tables.items():
            _write_apart(table, folder / name, container)
            described[name] |= {} if name == "people" else {"file": name}
            described[name] |= {"columns": table.columns} if container == "headerless" else {}
    (folder / "layout.yaml").write_text(yaml.safe_dump(layout))
    return source, folder / "layout.yaml"
