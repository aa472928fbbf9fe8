-- People who agree in every column that matters become one row, so that each rule is worked out once for them all.
SELECT {{ columns | join(", ") }}, count(*) AS people, min(place) AS place
FROM {{ records }}
GROUP BY {{ columns | join(", ") }}
