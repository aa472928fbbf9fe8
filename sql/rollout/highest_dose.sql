-- The weeks that begin with each dose as a person's highest: from the week after it, to the week of a higher one.
SELECT
    {{ groups | join(", ") }}, dose, first_week, last_week,
    CAST(sum(people) AS BIGINT) AS people,
    CAST(sum(CASE WHEN last_week = followed_to_week THEN events ELSE 0 END) AS BIGINT) AS events
FROM (
    SELECT {{ small_table_hint("numbers") }}
        *,
        greatest(followed_from_week, CASE dose{% for n in doses %} WHEN {{ n }} THEN dose_{{ n }}_week + 1{% endfor %} ELSE 0 END) AS first_week,
        least(followed_to_week{% for n in doses %}, CASE WHEN dose < {{ n }} THEN dose_{{ n }}_week END{% endfor %}) AS last_week
    FROM analysed
    CROSS JOIN (VALUES (0), {{ doses | each("(%d)") | join(", ") }}) AS numbers (dose)
) AS spells
WHERE first_week <= last_week
GROUP BY ALL
