{# What Spark spells in its own way. #}
{% macro week_of(day) %}CAST({{ day }} DIV 7 AS INT){% endmacro %}
{% macro small_table_hint(name) %}/*+ BROADCAST({{ name }}) */{% endmacro %}
