-- How many of the kept people are analysed, and how many are left out for each reason.
SELECT reason, CAST(sum(people) AS BIGINT) AS people FROM followed {{ "WHERE is_first_period " if has_periods }}GROUP BY reason
