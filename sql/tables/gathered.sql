-- The rows of one person become one.
SELECT
    id
{% if person_fields is not none %}
    , count(*) AS input_rows
    , min(place) AS place
{% if "is_short" in columns %}
    , max(is_short) AS is_short
{% endif %}
    -- A column may be blank ({{ blank }}) on some rows, but may not have two values.
{% set has_dated_ages = "age_years" in person_fields and "age_taken_year" in person_fields %}
{% for name in person_fields if not (has_dated_ages and name.startswith("age_")) %}
    , nullif(max({{ name }}), {{ blank }}) AS {{ name }}
    , min(nullif({{ name }}, {{ blank }})) < max({{ name }}) AS {{ name }}_differs
{% endfor %}
{% if has_dated_ages %}
    -- An age goes with the year in which it was taken, and the earliest pair counts. All must give nearly one birth.
{% set known = "CASE WHEN least(age_years, age_taken_year) >= 0 THEN %s END" %}
    , CAST(floor(min({{ known % "1000 * age_taken_year + age_years" }}) / 1000) AS INT) AS age_taken_year
    , min({{ known % "1000 * age_taken_year + age_years" }}) % 1000 AS age_years
    , max({{ known % "age_taken_year - age_years" }}) - min({{ known % "age_taken_year - age_years" }}) > {{ band_years }} AS age_years_differs
{% endif %}
{% endif %}
{% if dose_fields %}
    , count(nullif(dose_day, {{ never_day }})) AS dated_rows
{% if is_listed %}
    , min(dose_day, {{ doses | length }}) AS listed_days
{% else %}
    -- A dose number that is given twice takes its earliest day, and of that day its first row.
{% for n in doses %}
    , min(CASE WHEN dose_number = {{ n }} THEN dose_day END) AS number_{{ n }}_day
{% if "brand" in dose_fields %}
    , min_by(brand, CASE
        WHEN dose_number = {{ n }} AND dose_day < {{ never_day }} THEN CAST(dose_day AS BIGINT) * {{ 2 ** 42 }} + place % {{ 2 ** 42 }}
    END) AS number_{{ n }}_brand
{% endif %}
{% endfor %}
{% if "unnumbered_dose" in impossible | map(attribute="kind") %}
    , min(CASE WHEN dose_number = 0 THEN dose_day END) < {{ never_day }} AS has_unnumbered_dose
{% endif %}
{% endif %}
{% endif %}
FROM {{ rows }}
GROUP BY id
