"""A methods paragraph, written from the settings in force and from what the run found."""

import polars as pl

from kcor_engine.base.package import PRODUCER
from kcor_engine.model.counts import ALL, POOLED, RECENCY
from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.model.notices import ONE_CAUSE
from kcor_engine.model.origin import of_input
from kcor_engine.views.check_lines import checks_as_methods
from kcor_engine.views.run.reading import LATER_PAPER, anchor_weeks, chosen_by_the_method, is_widened
from kcor_engine.views.run.stored import full_summary
from kcor_engine.views.text import number, percent, printable, whole
from kcor_engine.views.wording import entries, reason_in_words
from kcor_engine.views.words import Words, joined, label

_HAZARDS = {
    "midpoint": "−ln((1 − 1.5m) / (1 − 0.5m))",
    "exact": "−ln(1 − m)",
    "nelson-aalen": "m itself (Nelson–Aalen)",
}
_DESIGNS = {
    "fixed": "They stayed in it whatever doses they had later.",
    "censored": "Their follow-up was censored after the week of their next dose.",
    "as-treated": "They changed cohort at the start of the week of each later dose (as treated).",
}
_INTERVALS = {
    "delta": "by the delta method, carrying the noise of the events through every step",
    "bootstrap": "as percentiles of {replicates:,} bootstrap replicates (seed {seed}), each refitted",
    "reference": "as in the reference implementation; these are known to be too narrow",
}
_WEIGHTS = {
    "published": "weights proportional to their expected {events} in the first four weeks",
    "events": "weights proportional to their {events} over the whole follow-up",
}
_SOURCE = (
    "S. T. Kirsch, “KCOR: A depletion-neutralized framework for retrospective cohort comparison under latent "
    "frailty”, preprint"
)
_MOST_LISTED = 8
# Rows of a cohort table that hold nobody, and rows of a person who is counted anyway.
_NOT_PEOPLE = ("before_enrollment", "total_of_other_rows", "padding", "further_row", "repeat_row")


def _cohorts(findings: Findings, words: Words) -> list[str]:
    study = findings.study
    weeks = findings.tables["fits"]["enrollment"].drop_nulls().unique(maintain_order=True).to_list()
    when = joined(weeks, "or") if len(weeks) <= _MOST_LISTED else f"{len(weeks):,} weeks, {weeks[0]} to {weeks[-1]}"
    start = f"the start of the enrollment week ({when})" if weeks else "enrollment"
    if words.cohorts_are_doses or study.design != "fixed":
        sentences = [
            f"At {start}, everyone at risk joined the cohort of their highest dose so far, or that of no dose."
        ]
        sentences.append(_DESIGNS[study.design])
    else:
        sentences = [f"A cohort was the people at risk at {start} who had the same cohort label in the data."]
    for name, members in study.merge.items():
        sentences.append(f"Cohorts {joined(list(members))} were merged as {name}.")
    if study.cohort_names:
        sentences.append(f"We call {joined([f'cohort {key} “{name}”' for key, name in study.cohort_names.items()])}.")
    end = f", followed to {study.end}" if study.end else ""
    return [*sentences, f"We counted {words.outcome_in_full}{end}."]


def _population(findings: Findings) -> list[str]:
    study = findings.study
    facts = findings.facts
    sentences = []
    if facts.synthetic:
        sentences.append("The data were simulated.")
    if (findings.tables["fits"]["birth_band"] == ALL).all():
        sentences.append("All ages were analysed together, with no adjustment for age.")
    else:
        births = study.birth_years.replace(":", "–")
        sentences.append(f"People born in {births} were analysed in {study.band_years}-year birth bands.")
    for name, values in study.where.items():
        sentences.append(f"The analysis was restricted to {name} {joined(list(values), 'or')}.")
    if findings.by:
        sentences.append(f"Results were split by {joined(findings.by)}.")
    if RECENCY in findings.strata and facts.representation == "records":
        sentences.append("Recency is the number of whole weeks between a cohort's defining dose and enrollment.")
    if facts.pool_over:
        sentences.append(f"Bands were further divided by {joined(facts.pool_over)} before fitting and pooling.")
    used = {name.casefold() for name in (*findings.strata, *study.where)}
    for name in facts.after_enrollment:
        if name.casefold() in used:
            sentences.append(f"The value of {name} may have been recorded after enrollment, which can bias the result.")
    if study.brands == "mrna":
        sentences.append("People with a non-mRNA brand in doses 1–4 were excluded, also for doses after enrollment.")
    if study.bin_weeks > 1:
        sentences.append(f"Weeks were merged into bins of {study.bin_weeks} and spread again.")
    return sentences


def _with_reasons(left_out: dict[str, int], everyone: int) -> str:
    return "; ".join(
        f"{reason_in_words(reason)}, {whole(count)} ({percent(count / everyone)})" for reason, count in left_out.items()
    )


def _left_out(findings: Findings) -> list[str]:
    ledger = findings.tables["ledger"]
    sentences = []
    rows = {reason: count for reason, count in entries(ledger, None).items() if of_input(reason) and count}
    dropped = {reason: count for reason, count in rows.items() if not reason.startswith(("kept", *_NOT_PEOPLE))}
    if dropped:
        read = sum(rows.values())
        sentences.append(f"Of {whole(read)} rows read, these were left out: {_with_reasons(dropped, read)}.")
    weeks = findings.tables["fits"]["enrollment"].unique(maintain_order=True)
    for week in weeks.head(_MOST_LISTED):
        people = {reason: count for reason, count in entries(ledger, week or "t0").items() if count}
        if everyone := sum(people.values()):
            analysed = people.pop("analysed", 0)
            rest = f"; the rest were left out: {_with_reasons(people, everyone)}" if people else ""
            sentences.append(
                f"At {week or 'enrollment'}, {whole(analysed)} of {whole(everyone)} people were analysed{rest}."
            )
    if len(weeks) > _MOST_LISTED:
        sentences.append("The results' ledger gives these numbers for the later enrollments.")
    return sentences


def _estimate(findings: Findings, words: Words, summary: pl.DataFrame) -> list[str]:
    study = findings.study
    skipped = {0: "", 1: ", and the first week added none"}.get(
        study.skip_weeks, f", and the first {study.skip_weeks} weeks added none"
    )
    ratio = f"the ratio of two cohorts' {'adjusted ' if findings.method.adjusts else ''}cumulative hazards"
    if study.anchor is None:
        meaning = f"KCOR is {ratio}, without an anchor."
    else:
        meaning = (
            f"KCOR is {ratio}, divided by its value over the anchor weeks ({anchor_weeks(findings)}), so it measures "
            "a change in that ratio and not its level."
        )
    hazard = f"The hazard of a week with risk m was {_HAZARDS[study.hazard]}{skipped}."
    one_cause = [ONE_CAUSE] if ONE_CAUSE in findings.facts.notices else []
    sentences = [hazard, findings.method.sentence, *chosen_by_the_method(findings), *one_cause, meaning]
    if study.preset == "v6-2026" and study.anchor is not None:
        sentences.append(LATER_PAPER)
    if findings.tables["fits"]["weight"].count():
        weights = _WEIGHTS[study.weighting].format(events=words.events)
        if study.weights:
            weights = "weights that we supplied"
        elif findings.facts.stored_weights or not findings.facts.has_counts:
            weights = "the weights that came with the data"
        sentences.append(f"Bands were pooled as a geometric mean, with {weights}.")
    if study.final_min is not None:
        scales = summary["final_scale"].filter(summary["final_scale"] != 1).sort()
        factors = " to ".join(dict.fromkeys(number(scales[end]) for end in (0, -1))) if len(scales) else ""
        sentences.append(
            f"Bands whose KCOR was under {study.final_min:g} in {study.final_week} were rescaled to 1 there, which "
            f"forces their result; {f'{len(scales):,} values were multiplied by {factors}' if factors else 'none was'}."
        )
    return sentences


def _uncertainty(findings: Findings, summary: pl.DataFrame) -> list[str]:
    study = findings.study
    sentences = ["The data held no counts, so there are no intervals."]
    if findings.facts.has_counts:
        how = _INTERVALS[study.interval].format(replicates=study.replicates, seed=study.seed)
        sentences = [f"Pointwise {100 * study.level:g}% intervals were obtained {how}."]
    if is_widened(findings) and summary["dispersion"].count():
        sentences.append(
            "Where the split of events between two cohorts varied more than by chance in the quiet weeks, their "
            "intervals were widened by the square root of that overdispersion."
        )
    if len(others := findings.tables.get("alternatives", pl.DataFrame())):
        names = "; ".join(others["alternative"].unique(maintain_order=True))
        sentences.append(f"The headline results were also worked out under other settings ({names}).")
    return sentences


def _unidentified_shares(findings: Findings, words: Words, summary: pl.DataFrame) -> list[str]:
    pooled = summary.filter(birth_band=POOLED)
    affected = pooled.filter(pl.col("unidentified_weight") > 0)
    if affected.is_empty():
        return ["No pooled value drew on a band that was not identified."] if len(pooled) else []
    if len(affected) > _MOST_LISTED:
        least, most = (percent(share) for share in affected["unidentified_weight"].sort()[[0, -1]])
        span = least if least == most else f"from {least} to {most}"
        shares = f"{span} of the weight in {len(affected):,} of the {len(pooled):,} pooled values"
    else:
        parts = []
        for row in affected.iter_rows(named=True):
            place = [row["enrollment"], *(f"{label(name)} {label(row[name])}" for name in findings.by)]
            where = f" ({', '.join(filter(None, place))})" if any(place) else ""
            contrast = words.contrast(row["numerator"], row["denominator"])
            parts.append(f"{percent(row['unidentified_weight'])} for {contrast}{where}")
        shares = f"these shares of the weight: {joined(parts)}"
    return [f"Bands that were not identified were pooled with the others, and held {shares}."]


def _diagnostics(findings: Findings) -> str:
    thresholds = findings.study.diagnostics
    fits = findings.tables["fits"]
    defaults = type(thresholds).model_fields
    changed = ", ".join(f"{name} = {value:g}" for name, value in thresholds if value != defaults[name].default)
    failed = (fits["status"] == NOT_IDENTIFIED).sum()
    return (
        f"Diagnostics{f' (with {changed})' if changed else ''} marked {failed:,} of {len(fits):,} series (one cohort "
        "in one band) as not identified; results with that status are not interpreted."
    )


def methods_paragraph(findings: Findings) -> str:
    words = Words.of(findings)
    summary = full_summary(findings)
    sentences = [
        f"We estimated KCOR ({_SOURCE}) with {PRODUCER} {findings.facts.versions[PRODUCER]}, starting from its preset "
        f"{findings.study.preset}.",
        *_cohorts(findings, words),
        *_population(findings),
        *_left_out(findings),
        *_estimate(findings, words, summary),
        *_uncertainty(findings, summary),
        _diagnostics(findings),
        *_unidentified_shares(findings, words, summary),
        *checks_as_methods(findings.facts.checks),
        "KCOR is descriptive and does not estimate a causal effect.",
    ]
    return printable(" ".join(sentences))
