-- Each person's periods of observation. Those that overlap, touch or lie within the allowed gap become one.
-- Only the row that opens a joined period is kept. That period ends where the rows before the next one reach.
SELECT
    id,
    start_day AS period_start_day,
    coalesce(lead(reached_day) OVER in_order, last_period_end_day) AS period_end_day,
    coalesce(lead(start_day) OVER in_order, {{ never_day }}) AS next_period_start_day,
    reached_day IS NULL AS is_first_period,
    last_period_end_day,
    periods_count
FROM (
    SELECT
        id,
        start_day,
        max(end_day) OVER (PARTITION BY id ORDER BY start_day, end_day ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS reached_day,
        max(end_day) OVER (PARTITION BY id) AS last_period_end_day,
        count(*) OVER (PARTITION BY id) AS periods_count
    FROM periods_rows
    WHERE start_day <= end_day
) AS ordered
WHERE reached_day IS NULL OR start_day > reached_day + 1 + {{ gap_days }}
WINDOW in_order AS (PARTITION BY id ORDER BY start_day)
