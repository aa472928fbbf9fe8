-- The year of birth, which is -1 where it is unknown.
SELECT
    *
{% if "birth_day" in columns %}
    , CASE WHEN birth_day < 0 THEN -1 ELSE {{ year_of("birth_day") }} END AS birth_year
    -- The first week at whose start the person is born. No earlier week than the first enrollment is asked about.
    , greatest({{ week_of("(birth_day + 6)") }}, {{ enrollments[0] if enrollments else 0 }}) AS birth_week
{% else %}
{% if "age_years" in columns %}
{% set taken = age_taken_year or "age_taken_year" %}
    , CASE WHEN age_years < 0 OR {{ taken }} < 0 THEN -1 ELSE {{ taken }} - age_years END AS birth_year
{% elif "birth_year" not in columns %}
    , -1 AS birth_year
{% endif %}
    , 0 AS birth_week
{% endif %}
FROM {{ records }}
