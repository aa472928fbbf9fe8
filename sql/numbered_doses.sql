-- A table of one row a dose, with a number on each. Rows of one person and one day are one dose.
SELECT
    id,
    dose_day,
    {{ "brand" if "brand" in dose_columns else "0" }} AS brand,
{% if "dose_number" in dose_columns %}
    dose_number
{% else %}
    dense_rank() OVER (PARTITION BY id ORDER BY dose_day) AS dose_number
{% endif %}
FROM dose_rows
