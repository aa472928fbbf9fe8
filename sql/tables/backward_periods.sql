-- The periods that end before they start, and so hold no day.
SELECT count(*) AS backward FROM periods_rows WHERE start_day > end_day
