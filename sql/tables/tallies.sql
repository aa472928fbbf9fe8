-- What each table gave to the people, for the ledger.
SELECT
{% for name in tallies %}
    CAST(coalesce(sum({{ name }}), 0) AS BIGINT) AS {{ name }}{{ "," if not loop.last }}
{% endfor %}
FROM people
