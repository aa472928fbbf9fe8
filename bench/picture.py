"""The scaling curves as a picture: `python -m bench.picture FILE WORK,ROWS,SECONDS,GB ...`."""

import sys

import altair as alt


def draw_scaling(points: list[dict[str, object]], path: str) -> None:
    rows = alt.X(
        "rows:Q", title="Rows", scale=alt.Scale(type="log", nice=False), axis=alt.Axis(format="~s", grid=False)
    )
    colour = alt.Color(
        "work:N", title=None, scale=alt.Scale(range=["#d55e00", "#0072b2"]), legend=alt.Legend(orient="top")
    )
    lines = alt.Chart(alt.Data(values=points), width=300, height=220).mark_line(point=True).encode(x=rows, color=colour)
    seconds = lines.encode(y=alt.Y("seconds:Q", title="Seconds", scale=alt.Scale(type="log")))
    (seconds | lines.encode(y=alt.Y("GB:Q", title="Peak memory, GB"))).save(path)


def _point(text: str) -> dict[str, object]:
    work, rows, seconds, gigabytes = text.split(",")
    return {"work": work, "rows": int(rows), "seconds": float(seconds), "GB": float(gigabytes)}


if __name__ == "__main__":
    draw_scaling([_point(text) for text in sys.argv[2:]], sys.argv[1])
