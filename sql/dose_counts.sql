-- The highest dose number, and the people who have a dose.
SELECT coalesce(max(dose_number), 1) AS most_doses, count(DISTINCT id) AS people FROM numbered_doses
