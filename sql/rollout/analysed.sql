-- The people who are analysed. `events` counts those whose follow-up ends in the chosen outcome.
SELECT
    {{ groups | join(", ") }}, followed_from_week, followed_to_week,
{% for n in doses %}
    dose_{{ n }}_week,
{% endfor %}
    CAST(sum(people) AS BIGINT) AS people,
    CAST(sum(
        CASE
            WHEN exit_week > followed_to_week OR exit_kind <> {{ event.exit }} THEN 0
{% if event.cause %}
            WHEN {{ event.cause }} <> {{ event.mark }} THEN 0
{% endif %}
            ELSE people
        END
    ) AS BIGINT) AS events
FROM followed
WHERE reason = {{ reasons.analysed }} AND followed_from_week <= followed_to_week
GROUP BY ALL
