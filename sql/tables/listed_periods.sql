-- Each person's periods of observation, from their sorted starts and their sorted ends.
-- A joined period opens at a start that lies beyond the gap after the end before it, and runs up to the next opening.
-- This is DuckDB's quicker way to what periods.sql does.
{# min(day, n) lists the n earliest days. It is quicker than sorting, but reserves room for n days for every person. #}
{% macro sorted_list(day) %}{{ "min(%s, %d)" % (day, longest) if are_all_short else "list_sort(list(%s))" % day }}{% endmacro %}
SELECT
    id,
    starts[opening] AS period_start_day,
    ends[coalesce(next_opening - 1, periods_count)] AS period_end_day,
    coalesce(starts[next_opening], {{ never_day }}) AS next_period_start_day,
    opening = 1 AS is_first_period,
    ends[periods_count] AS last_period_end_day,
    periods_count
FROM (
    SELECT *, unnest(openings) AS opening, unnest(openings[2:]) AS next_opening
    FROM (
        SELECT
            *,
            list_filter(range(1, periods_count + 1), lambda n: n = 1 OR starts[n] > ends[n - 1] + 1 + {{ gap_days }}) AS openings
        FROM (
            SELECT id, count(*) AS periods_count, {{ sorted_list("start_day") }} AS starts, {{ sorted_list("end_day") }} AS ends
            FROM periods_rows
            WHERE start_day <= end_day
            GROUP BY id
        ) AS listed
    ) AS with_openings
) AS opened
