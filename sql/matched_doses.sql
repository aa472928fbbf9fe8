-- How many of the people with a dose are among the records.
SELECT count(DISTINCT dosed_id) AS people FROM joined_doses
