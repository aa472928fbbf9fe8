-- Doses are numbered by their place in a person's sorted list of days. Rows of one person and one day are one dose.
-- This is DuckDB's quicker way to what numbered.sql does.
SELECT
    *
{% for n in doses %}
    , days[{{ n }}] AS number_{{ n }}_day
{% endfor %}
FROM (
    SELECT
        *,
        CASE
            WHEN len(listed_days) = 1 THEN listed_days
{% for n in doses[1:] %}
            WHEN listed_days[{{ n - 1 }}] = listed_days[{{ n }}] THEN list_sort(list_distinct(listed_days))
{% endfor %}
            ELSE listed_days
        END AS days
    FROM {{ rows }}
) AS without_repeats
