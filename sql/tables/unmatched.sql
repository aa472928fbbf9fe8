-- The IDs of a table that match nobody, and of those the ones that are nearly a person's.
{% from "tables/likeness.sql" import loosely %}
SELECT
    count(*) AS ids,
    count(alike) AS misspelt_ids,
    min(id_text) AS example,
    min(CASE WHEN alike IS NOT NULL THEN id_text END) AS misspelt_example,
    min_by(alike, CASE WHEN alike IS NOT NULL THEN id_text END) AS its_person
FROM (
    SELECT CAST(strays.id AS STRING) AS id_text, min(CAST(person_rows.id AS STRING)) AS alike
    FROM (SELECT DISTINCT {{ rows }}.id FROM {{ rows }} ANTI JOIN person_rows ON {{ rows }}.id = person_rows.id) AS strays
    LEFT JOIN person_rows ON {{ loosely("strays.id") }} = {{ loosely("person_rows.id") }}
    GROUP BY strays.id
) AS unmatched
