-- The one row that a linked table gives each person, and how many it has of them.
{% if pick %}
SELECT {{ (["id"] + fields) | join(", ") }}, {{ name }}_count
FROM (
    SELECT
        *,
        count(*) OVER (PARTITION BY id) AS {{ name }}_count,
        row_number() OVER (
            PARTITION BY id
            ORDER BY
{% set direction = "DESC" if pick == "last" else "ASC" %}
{% for field, no_date in order.items() %}
                {{ field if no_date is none else "nullif(%s, %d)" % (field, no_date) }} {{ direction }} NULLS LAST,
{% endfor %}
                place {{ direction }}
        ) AS position
    FROM {{ rows }}
) AS ranked
WHERE position = 1
{% else %}
SELECT {{ (["id"] + fields) | join(", ") }}, 1 AS {{ name }}_count FROM {{ rows }}
{% endif %}
