{# An ID without its case, accents, width, punctuation, invisible marks and leading zeros. #}
{% macro folded(id) %}lower({{ plain_letters("CAST(%s AS STRING)" % id) }}){% endmacro %}
{% macro loosely(id) %}trim(LEADING '0' FROM {{ replace_all(folded(id), "[^\\pL\\pN]", "") }}){% endmacro %}
