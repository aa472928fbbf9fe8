{# What DuckDB spells in its own way. #}
{% macro week_of(day) %}({{ day }} // 7){% endmacro %}
{% macro small_table_hint(name) %}{% endmacro %}
{% macro year_of(day) %}CAST(year(DATE '0001-01-01' + {{ day }}) AS INT){% endmacro %}
{% macro first_day_of(year) %}CAST(make_date({{ year }}, 1, 1) - DATE '0001-01-01' AS INT){% endmacro %}
{% macro replace_all(text, pattern, by) %}regexp_replace({{ text }}, '{{ pattern }}', '{{ by }}', 'g'){% endmacro %}
{% macro plain_letters(text) %}CASE WHEN strlen({{ text }}) = length({{ text }}) THEN {{ text }} ELSE translate(strip_accents({{ text }}), '{{ wide }}', '{{ narrow }}') END{% endmacro %}
