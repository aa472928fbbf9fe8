-- IDs that stand on more than one row, and in how many of the files.
SELECT
    CAST(id AS STRING) AS id_text,
    count(*) AS times,
    {{ "count(DISTINCT place %% %d)" % files if files > 1 else "least(count(*), 1)" }} AS files
FROM {{ rows }}
{% if skips_repeats %}
WHERE is_repeat = 0
{% endif %}
GROUP BY id
HAVING count(*) > 1 AND CAST(id AS STRING) <> ''
