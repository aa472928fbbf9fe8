-- Doses are numbered by date. Rows of one person and one day are one dose.
-- The days are ranked apart from the rows, as a window would hold all of a person's rows in memory.
SELECT dose.*, ranked.dose_number
FROM {{ rows }} AS dose
LEFT JOIN (
    SELECT id, dose_day, row_number() OVER (PARTITION BY id ORDER BY dose_day) AS dose_number
    FROM (SELECT DISTINCT id, dose_day FROM {{ rows }}) AS days
) AS ranked ON ranked.id IS NOT DISTINCT FROM dose.id AND ranked.dose_day = dose.dose_day
