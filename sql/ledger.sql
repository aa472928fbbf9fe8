-- The ledger of rows, what the checks found, and the weeks that the data spans.
SELECT
    fate, fault, fault_day, doubts,
    CAST(sum(people) AS BIGINT) AS people,
    CAST(sum(CASE WHEN first_dated_week IS NULL THEN 0 ELSE people END) AS BIGINT) AS dated_people,
    min(place) AS place,
    min(first_dated_week) AS first_week,
    max(last_dated_week) AS last_week
FROM {{ counted }}
GROUP BY fate, fault, fault_day, doubts
