-- The year of birth, which is -1 where it is unknown. An age counts back from the year in which it was taken.
SELECT
    *
{% if "age_years" in columns %}
{% set taken = age_taken_year or "age_taken_year" %}
    , CASE WHEN age_years < 0 OR {{ taken }} < 0 THEN -1 ELSE {{ taken }} - age_years END AS birth_year
{% elif "birth_year" not in columns %}
    , -1 AS birth_year
{% endif %}
FROM {{ records }}
