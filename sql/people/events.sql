-- The days on which observation starts and can end. Where several columns give one event, the earliest counts.
{% set entry = "entry_day" if "entry_day" in columns else origin_day %}
{% set exit_day = "%s + duration_days" % entry if "duration_days" in columns else "exit_day" %}
{% macro exit_if(ends_in_death) %}CASE WHEN ends_in_death = {{ ends_in_death }} THEN {{ exit_day }} ELSE {{ never_day }} END{% endmacro %}
{% set has_status = "ends_in_death" in columns %}
SELECT
    *,
{% if "entry_day" not in columns %}
    {{ origin_day }} AS entry_day,
{% endif %}
    {{ earliest(columns | starting("death_") + ([exit_if(1)] if has_status else [])) }} AS death_day,
    {{ earliest(columns | starting("censor_") + ([exit_if(0)] if has_status else [])) }} AS censor_day,
    {{ earliest(columns | starting("outcome_")) }} AS outcome_day
FROM with_birth
