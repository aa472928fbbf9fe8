-- IDs that stand on more than one row, not counting rows that are marked as repeats.
SELECT id, count(*) AS times
FROM {{ records }}
WHERE id <> ''{% if "is_repeat" in columns %} AND is_repeat = 0{% endif %}

GROUP BY id
HAVING count(*) > 1
ORDER BY id
