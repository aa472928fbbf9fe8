-- Each kept person's band, the weeks in which they are followed, and why they are left out, if they are.
SELECT
    *,
    CASE
{% if has_births %}
        WHEN birth_year < 0 THEN {{ reasons.unknown_birth_year }}
        WHEN birth_year NOT BETWEEN {{ births[0] }} AND {{ births[1] }} THEN {{ reasons.outside_birth_years }}
{% endif %}
{% for name, codes in subgroup.items() %}
        WHEN {{ name }} NOT IN ({{ codes | join(", ") }}) THEN {{ reasons.outside_subgroup }}
{% endfor %}
        WHEN true THEN {{ reasons.analysed }}
    END AS reason,
    CASE WHEN birth_year < 0 THEN -1 ELSE birth_year - birth_year % {{ band_years }} END AS band,
    greatest(
        entry_week,
        birth_week,
        -- Nobody is followed before the first Monday of the year of their birth.
        CASE
            WHEN birth_year <= {{ year_of_week(start_week) }} THEN {{ start_week }}
{% for week in range(start_week + 1, end_week + 1) if year_of_week(week) > year_of_week(week - 1) %}
            WHEN birth_year = {{ year_of_week(week) }} THEN {{ week }}
{% endfor %}
            ELSE {{ never_week }}
        END
    ) AS followed_from_week,
    least(exit_week, {{ end_week }}) AS followed_to_week
FROM {{ everyone }}
WHERE fate IN ({{ fate.kept }}, {{ fate.kept_short_row }})
