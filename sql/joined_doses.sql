-- Each person's row, with their doses beside it. A dose number given twice takes its earliest day.
WITH wide AS (
    SELECT
        id
{% for n in doses %}
        , min(CASE WHEN dose_number = {{ n }} THEN dose_day END) AS day_{{ n }}
        , min_by(brand, CASE WHEN dose_number = {{ n }} THEN dose_day END) AS code_{{ n }}
{% endfor %}
    FROM numbered_doses
    GROUP BY id
)
SELECT
    person_rows.*
{% for n in doses %}
    , coalesce(day_{{ n }}, {{ never_day }}) AS dose_{{ n }}_day
{% if "brand" in dose_columns %}
    , coalesce(code_{{ n }}, 0) AS dose_{{ n }}_brand
{% endif %}
{% endfor %}
    , wide.id AS dosed_id
FROM person_rows LEFT JOIN wide ON person_rows.id = wide.id
