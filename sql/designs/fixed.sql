-- The cohort never changes, and later doses censor nobody.
SELECT *, dose AS arm, enrollment_week AS start_week, exit_week AS stop_week, exit_kind AS stop_kind
FROM enrolled
