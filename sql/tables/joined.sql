-- One row a person, from all the tables. Whoever has no row in a table gets blanks.
-- The tallies count what each table gave, for the ledger.
{% macro tally(value) %}{{ "CASE WHEN is_repeat = 1 THEN 0 ELSE %s END" % value if "is_repeat" in columns else value }}{% endmacro %}
SELECT
    place
{% for name, if_blank in blanks.items() %}
    , coalesce({{ name }}, {{ if_blank }}) AS {{ name }}
{% endfor %}
{% for check in impossible if check.kind == "conflicting_rows" %}
    , {{ check.field }}_differs
{% endfor %}
{% if "unnumbered_dose" in impossible | map(attribute="kind") %}
    , has_unnumbered_dose
{% endif %}
{% if has_periods %}
    -- Here a person has a row for each period. Whoever has none is never observed.
{% for name in ["period_start_day", "period_end_day", "next_period_start_day", "last_period_end_day"] %}
    , coalesce({{ name }}, {{ never_day }}) AS {{ name }}
{% endfor %}
    , coalesce(is_first_period, true) AS is_first_period
    , {{ tally("coalesce(periods_count, 0)") }} AS periods_matched
    , {{ tally("coalesce(periods_count, 0)") }} AS periods_used
{% endif %}
{% if "input_rows" in tallies %}
    , input_rows
{% endif %}
{% if dose_fields %}
{% for n in doses %}
    , coalesce(number_{{ n }}_day, {{ never_day }}) AS dose_{{ n }}_day
{% if "brand" in dose_fields %}
    , coalesce(number_{{ n }}_brand, 0) AS dose_{{ n }}_brand
{% endif %}
{% endfor %}
    , {{ tally("coalesce(dated_rows, 0)") }} AS dose_table_matched
    , {{ tally(doses | each("CASE WHEN number_%d_day < " ~ never_day ~ " THEN 1 ELSE 0 END") | join(" + ")) }} AS dose_table_used
{% endif %}
{% for name in linked %}
    , {{ tally("coalesce(%s_count, 0)" % name) }} AS {{ name }}_matched
    , {{ tally("least(coalesce(%s_count, 0), 1)" % name) }} AS {{ name }}_used
{% endfor %}
{% for name, fields in death_fields.items() %}
    , {{ tally("CASE WHEN %s = %d THEN 1 ELSE 0 END" % (earliest(fields), never_day)) }} AS {{ name }}_undated
{% endfor %}
FROM {{ persons }}
{% for name in beside %}
LEFT JOIN {{ name }} ON {{ name }}.id = {{ persons }}.id
{% endfor %}
