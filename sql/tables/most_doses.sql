-- The highest dose number.
SELECT coalesce(max(dose_number), 1) AS most_doses FROM {{ rows }} WHERE dose_day < {{ never_day }}
