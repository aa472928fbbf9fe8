-- A person moves to a new dose at the start of its week, and so has one spell for each dose they hold.
SELECT
    *,
    CASE WHEN move_week <= least(exit_week, end_week) THEN move_week - 1 ELSE exit_week END AS stop_week,
    CASE WHEN move_week <= least(exit_week, end_week) THEN {{ exit.censored }} ELSE exit_kind END AS stop_kind
FROM (
    SELECT {{ small_table_hint("arms") }}
        *,
        greatest(enrollment_week, CASE arm{% for n in doses %} WHEN {{ n }} THEN arm_{{ n }}_week{% endfor %} END) AS start_week,
        least({{ never_week }}{% for n in doses %}, CASE WHEN arm < {{ n }} THEN arm_{{ n }}_week END{% endfor %}) AS move_week
    FROM enrolled
    CROSS JOIN (VALUES (0){% for n in doses %}, ({{ n }}){% endfor %}) AS arms (arm)
) AS by_arm
-- A dose after the end of a person's follow-up moves nobody. Those not enrolled stay once, for the ledger.
WHERE CASE
    WHEN standing = {{ standing.enrolled }} THEN start_week < move_week AND start_week <= least(exit_week, end_week)
    ELSE arm = 0
END
