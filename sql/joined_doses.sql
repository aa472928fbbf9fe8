-- Each person's row, with their doses beside it. A dose number given twice takes its earliest week.
WITH wide AS (
    SELECT
        id
{% for n in doses %}
        , min(CASE WHEN dose_number = {{ n }} THEN week END) AS week_{{ n }}
        , min_by(brand, CASE WHEN dose_number = {{ n }} THEN week END) AS code_{{ n }}
{% endfor %}
    FROM numbered_doses
    GROUP BY id
)
SELECT
    person_rows.*
{% for n in doses %}
    , coalesce(week_{{ n }}, {{ never }}) AS dose_{{ n }}
{% if "brand" in dose_columns %}
    , coalesce(code_{{ n }}, 0) AS brand_{{ n }}
{% endif %}
{% endfor %}
    , wide.id AS dosed_id
FROM person_rows LEFT JOIN wide ON person_rows.id = wide.id
