{# What DuckDB spells in its own way. #}
{% macro week_of(day) %}({{ day }} // 7){% endmacro %}
{% macro small_table_hint(name) %}{% endmacro %}
