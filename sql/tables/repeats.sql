-- A few IDs that repeat within a file, a few that are in several files, and the rows that they add.
SELECT id_text, times, files, is_within_file, extra_rows
FROM (
    SELECT
        *,
        CAST(sum(CASE WHEN is_within_file THEN times - files ELSE files - 1 END) OVER (PARTITION BY is_within_file) AS BIGINT) AS extra_rows,
        row_number() OVER (PARTITION BY is_within_file ORDER BY id_text) AS position
    FROM (SELECT *, times > files AS is_within_file FROM {{ repeated }}) AS repeats
) AS ranked
WHERE position <= {{ examples }}
