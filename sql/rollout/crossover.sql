-- For each enrollment and cohort, when follow-up stops, and the last week that ends without a later dose.
SELECT {{ small_table_hint("weeks") }}
    enrollment_week,
    CASE{% for n in doses | reverse %} WHEN {{ dose_week % n }} < enrollment_week THEN {{ n }}{% endfor %} ELSE 0 END AS dose,
    least(followed_to_week, end_week) AS last_week,
    least(
        followed_to_week, end_week
{% for n in doses %}
        , CASE WHEN {{ dose_week % n }} >= enrollment_week THEN {{ dose_week % n }} - 1 ELSE {{ never_week }} END
{% endfor %}
    ) AS last_unchanged_week,
    CAST(sum(people) AS BIGINT) AS people
FROM (
    -- Without births and stratifiers, far fewer rows meet each enrollment.
    SELECT followed_from_week, followed_to_week, {{ doses | each(dose_week) | join(", ") }}, sum(people) AS people
    FROM followed
    WHERE reason = {{ reasons.analysed }}
    GROUP BY ALL
) AS alike
CROSS JOIN (
    VALUES {% for week, end in ends.items() %}({{ week }}, {{ end }}){{ ", " if not loop.last }}{% endfor %}

) AS weeks (enrollment_week, end_week)
WHERE enrollment_week BETWEEN followed_from_week AND followed_to_week
GROUP BY ALL
