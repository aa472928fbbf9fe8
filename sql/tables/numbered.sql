-- Doses are numbered by date. Rows of one person and one day are one dose.
SELECT *, dense_rank() OVER (PARTITION BY id ORDER BY dose_day) AS dose_number
FROM {{ rows }}
