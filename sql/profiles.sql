-- The one pass over the records: people who agree in every column that matters become one row.
-- Days and weeks are integers; {{ never }} stands for "never". Labels are integer codes.
SELECT {{ columns | join(", ") }}, count(*) AS people
FROM {{ records }}
GROUP BY {{ columns | join(", ") }}
