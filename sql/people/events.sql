-- The days on which observation starts and can end. Where several columns give one event, the earliest counts.
{% set entry = "entry_day" if "entry_day" in columns else origin_day %}
{% set durations = columns | starting("duration_") %}
{% set exits = columns | starting("exit_") | each("nullif(%s, " ~ never_day ~ ")") %}
{% set exit_day = "%s + %s" % (entry, latest(durations)) if durations else "coalesce(%s, %d)" % (latest(exits), never_day) %}
{% macro exit_if(ends_in_death) %}CASE WHEN ends_in_death = {{ ends_in_death }} THEN {{ exit_day }} ELSE {{ never_day }} END{% endmacro %}
{% set has_status = "ends_in_death" in columns %}
SELECT
    *,
{% if "entry_day" not in columns %}
    {{ origin_day }} AS entry_day,
{% endif %}
{% if has_status %}
    {{ exit_day }} AS exit_day,
{% endif %}
{% if durations | length > 1 %}
    {{ latest(durations) }} AS longest_duration,
{% endif %}
    {{ earliest(columns | starting("death_") + ([exit_if(1)] if has_status else [])) }} AS death_day,
{% set censors = columns | starting("censor_") + ([exit_if(0)] if has_status else []) %}
    {{ earliest(censors + (["period_end_day"] if has_periods else [])) }} AS censor_day,
    {{ earliest(censors + (["last_period_end_day"] if has_periods else [])) }} AS last_observed_day,
    {{ latest([entry] + (["period_start_day"] if has_periods else [])) }} AS observed_from_day,
    {{ earliest(columns | starting("outcome_")) }} AS outcome_day
FROM with_birth
