-- Which rows count, and when and how each person's follow-up ends.
{% macro column(name, absent) %}{{ name if name in columns else absent }}{% endmacro %}
{% set death, outcome = column("death_day", never), column("outcome_day", never) %}
{% set censor, entry = column("censor_day", never), column("entry_day", 0) %}
WITH dated AS (
    SELECT
        *,
{% if "age" in columns %}
{% set taken = column("age_year", age_year) %}
        CASE WHEN age < 0 OR {{ taken }} < 0 THEN -1 ELSE {{ taken }} - age END AS born,
{% else %}
        {{ column("birth_year", -1) }} AS born,
{% endif %}
        {{ week_of(death) }} AS death_week,
        {{ week_of("least(%s, %s)" % (death, outcome)) }} AS event_week,
        least({{ death }}, {{ outcome }}, {{ censor }}) AS exit_day,
        CASE WHEN false THEN NULL{% for n in doses %} WHEN dose_{{ n }} < {{ never }} THEN dose_{{ n }}{% endfor %} END AS first_dose
    FROM profiles
), judged AS (
    SELECT
        *,
        CASE
            WHEN {{ column("is_repeat", 0) }} = 1 THEN {{ fate.repeat_row }}
            WHEN first_dose > death_week THEN {{ fate.first_dose_after_death }}
{% for n in doses if allowed_brands and n <= 4 and "brand_%d" % n in columns %}
            WHEN brand_{{ n }} NOT IN ({{ allowed_brands | join(", ") }}) THEN {{ fate.other_brand }}
{% endfor %}
            WHEN {{ column("is_short", 0) }} = 1 THEN {{ fate.kept_short_row }}
            ELSE {{ fate.kept }}
        END AS fate,
        {{ week_of("exit_day") }} AS exit_week,
        -- An event on the day that observation ends still counts.
        CASE
            WHEN exit_day = {{ never }} THEN {{ exit.none }}
            WHEN exit_day = {{ outcome }} THEN {{ exit.outcome }}
            WHEN exit_day = {{ death }} THEN {{ exit.death }}
            ELSE {{ exit.censored }}
        END AS exit_kind,
        -- The first week at whose start the person is observed.
        {{ week_of("(%s + 6)" % entry) }} AS entry_week,
        least(first_dose, nullif(event_week, {{ never // 7 }}), nullif({{ week_of(entry) }}, 0)) AS first_dated,
        greatest(
            nullif(death_week, {{ never // 7 }}), nullif(event_week, {{ never // 7 }})
            {% for n in doses %}, nullif(dose_{{ n }}, {{ never }}){% endfor %}

        ) AS last_dated
    FROM dated
)
SELECT
    fate, born, exit_week, exit_kind, entry_week,
{% for name in carried %}
    {{ name }},
{% endfor %}
{% for n in doses %}
{% if design == "fixed" %}
    -- Only the enrollments that a dose precedes matter, so its week is moved up to just before the next one.
    CASE WHEN dose_{{ n }} >= {{ enrollments[-1].week }} THEN {{ never }}
        {% for e in enrollments %} WHEN dose_{{ n }} < {{ e.week }} THEN {{ e.week - 1 }}{% endfor %}

    END AS week_{{ n }},
{% else %}
    dose_{{ n }} AS week_{{ n }},
{% endif %}
{% if by_brand %}
    {{ column("brand_%d" % n, 0) }} AS make_{{ n }},
{% endif %}
{% endfor %}
    CAST(sum(people) AS BIGINT) AS people,
    min(first_dated) AS first_dated,
    max(last_dated) AS last_dated
FROM judged
GROUP BY ALL
