{# What Spark spells in its own way. #}
{% macro week_of(day) %}CAST({{ day }} DIV 7 AS INT){% endmacro %}
{% macro small_table_hint(name) %}/*+ BROADCAST({{ name }}) */{% endmacro %}
{% macro year_of(day) %}year(date_add(DATE '0001-01-01', {{ day }})){% endmacro %}
{% macro first_day_of(year) %}datediff(make_date({{ year }}, 1, 1), DATE '0001-01-01'){% endmacro %}
{% macro replace_all(text, pattern, by) %}regexp_replace({{ text }}, r'{{ pattern }}', '{{ by }}'){% endmacro %}
{% macro plain_letters(text) %}translate({{ text }}, '{{ wide }}{{ accented }}', '{{ narrow }}{{ unaccented }}'){% endmacro %}
