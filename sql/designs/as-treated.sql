-- A person moves to a new dose at the start of its week, and so has one spell for each dose they hold.
SELECT
    *,
    CASE WHEN moves_on <= least(exit_week, {{ end }}) THEN moves_on - 1 ELSE exit_week END AS stop_week,
    CASE WHEN moves_on <= least(exit_week, {{ end }}) THEN {{ exit.censored }} ELSE exit_kind END AS stop_kind
FROM (
    SELECT {{ small_table_hint("arms") }}
        *,
        greatest(enrollment, CASE arm{% for n in doses %} WHEN {{ n }} THEN week_{{ n }}{% endfor %} END) AS start_week,
        least({{ never }}{% for n in doses %}, CASE WHEN arm < {{ n }} THEN week_{{ n }} END{% endfor %}) AS moves_on
    FROM enrolled
    CROSS JOIN (VALUES (0){% for n in doses %}, ({{ n }}){% endfor %}) AS arms (arm)
) AS by_arm
-- A dose after the end of a person's follow-up moves nobody. Those not enrolled stay once, for the ledger.
WHERE CASE
    WHEN standing = {{ standing.enrolled }} THEN start_week < moves_on AND start_week <= least(exit_week, {{ end }})
    ELSE arm = 0
END
