-- The weeks that begin with each dose as a person's highest: from the week after it, to the week of a higher one.
SELECT
    {{ groups | join(", ") }}, dose, first_week, last_week,
    CAST(sum(people) AS BIGINT) AS people,
    CAST(sum(CASE WHEN last_week = followed_to_week THEN events ELSE 0 END) AS BIGINT) AS events
FROM (
{% for dose in [0] + doses %}
    SELECT
        *,
        {{ dose }} AS dose,
        greatest(followed_from_week, {{ "dose_%d_week + 1" % dose if dose else 0 }}) AS first_week,
        least(followed_to_week, {{ earliest(doses | select("gt", dose) | each("dose_%d_week"), never_week) }}) AS last_week
    FROM analysed
    {{ "UNION ALL" if not loop.last }}
{% endfor %}
) AS spells
WHERE first_week <= last_week
GROUP BY ALL
