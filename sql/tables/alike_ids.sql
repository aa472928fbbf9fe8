-- Different IDs of one table that are nearly alike, with a pair of them. 1-23 and 12-3 are not: their parts differ.
{% from "tables/likeness.sql" import folded, loosely %}
SELECT count(*) AS sets, min(one) AS one, min_by(other, one) AS other
FROM (
    SELECT min(id_text) AS one, max(id_text) AS other
    FROM (
        SELECT id_text, {{ replace_all(replace_all(folded("id_text"), "[^0-9]+", "-"), "^[-0]+|-$", "") }} AS parts
        FROM (SELECT DISTINCT CAST(id AS STRING) AS id_text FROM {{ rows }}) AS ids
    ) AS spelt
    GROUP BY {{ loosely("id_text") }}
    HAVING count(*) > count(DISTINCT CASE WHEN parts LIKE '%-%' THEN parts END) AND count(*) > 1
) AS alike
