-- The one row that a linked table gives each person, and how many it has of them.
{% set causes = fields | starting("cause_") + fields | starting("also_") %}
{% set direction = "DESC" if pick == "last" else "ASC" %}
{% set dates %}
{% for field, no_date in order.items() %}{{ field if no_date is none else "nullif(%s, %d)" % (field, no_date) }} {{ direction }} NULLS LAST, {% endfor %}
{% endset %}
{% if causes and causes | length == fields | length and not order %}
-- It holds only causes, of which a person may have any number.
SELECT id, {% for field in causes %}max({{ field }}) AS {{ field }}, {% endfor %}count(*) AS {{ name }}_count FROM {{ rows }} GROUP BY id
{% elif pick %}
SELECT id, {% for field in fields %}{{ "any_%s AS %s" % (field, field) if field in causes else field }}, {% endfor %}{{ name }}_count
FROM (
    SELECT
        *,
{% for field in causes %}
        -- One event may have a row for each of its causes.
        max({{ field }}) OVER (PARTITION BY {{ (["id"] + order | list) | join(", ") }}) AS any_{{ field }},
{% endfor %}
        count(*) OVER (PARTITION BY id) AS {{ name }}_count,
        row_number() OVER (PARTITION BY id ORDER BY {{ dates }}place {{ direction }}) AS position
    FROM {{ rows }}
) AS ranked
WHERE position = 1
{% else %}
SELECT {{ (["id"] + fields) | join(", ") }}, 1 AS {{ name }}_count FROM {{ rows }}
{% endif %}
