-- What cannot be true of one person. `fault` is the number of the first such finding, or 0.
SELECT
    *,
{% if impossible %}
    CASE
{% for check in impossible %}
{% if check.kind == "conflicting_rows" %}
        WHEN {{ check.field }}_differs
{% elif check.kind == "missing_value" %}
        WHEN {{ check.field }} < 0
{% elif check.kind == "unnumbered_dose" %}
        WHEN has_unnumbered_dose
{% elif check.kind == "undated_death" %}
        WHEN ends_in_death = 1 AND exit_day > {{ latest_day }}
{% elif check.kind == "before_birth" %}
        WHEN {{ check.field }} < birth_monday_day{{ " AND entry_day > 0" if check.field == "entry_day" }}
{% endif %}
            THEN {{ loop.index }}
{% endfor %}
        ELSE 0
    END AS fault
{% else %}
    0 AS fault
{% endif %}
FROM (
    -- The Monday of the earliest week in which the person can have been born, as a week is read as its Monday.
    SELECT
        *,
{% if "birth_day" in columns %}
        7 * {{ week_of("greatest(birth_day, 0)") }} AS birth_monday_day
{% else %}
{% set year = "birth_year - 1" if "age_years" in columns else "birth_year" %}
        -- The calendar is needed only for someone who has a date within a few years of their birth.
        CASE
            WHEN birth_year < 0 OR 366 * birth_year < least(earliest_dose_day, death_day, outcome_day, censor_day, nullif(entry_day, 0))
                THEN 0
            ELSE 7 * {{ week_of(first_day_of(year)) }}
        END AS birth_monday_day
{% endif %}
    FROM with_doses
) AS born
