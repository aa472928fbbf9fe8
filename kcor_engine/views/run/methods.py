"""A methods paragraph, written from the settings in force."""

from kcor_engine.base.version import PRODUCER
from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import NOT_IDENTIFIED

_HAZARDS = {
    "midpoint": "−ln((1 − 1.5m) / (1 − 0.5m))",
    "exact": "−ln(1 − m)",
    "nelson-aalen": "m itself (Nelson–Aalen)",
}
_DESIGNS = {
    "fixed": "Cohorts were fixed at enrollment{when}, and later doses censored nobody.",
    "censored": "Cohorts were fixed at enrollment{when}, and follow-up was censored after the week of the next dose.",
    "as-treated": "People were enrolled{when} and changed cohort at the start of the week of each dose (as treated).",
}
_INTERVALS = {
    "delta": "by the delta method, carrying the noise of the events, the anchor and the fitted parameters",
    "bootstrap": "as percentiles of {replicates:,} bootstrap replicates (seed {seed}), each refitted",
    "reference": "as in the reference implementation; these are known to be too narrow",
}


def _population(findings: Findings) -> list[str]:
    study, bands = findings.study, set(findings.tables["fits"]["birth_band"])
    when = f" in {', '.join(study.enroll)}" if study.enroll else ""
    sentences = [_DESIGNS[study.design].format(when=when)]
    sentences.append(
        f"The outcome was {findings.facts.outcome}" + (f", followed to {study.end}." if study.end else ".")
    )
    if len(bands) > 1:
        sentences.append(
            f"People born in {study.birth_years.replace(':', '–')} were analysed in {study.band_years}-year birth "
            "bands."
        )
    sentences += [
        f"The analysis was restricted to {name} {' or '.join(values)}." for name, values in study.where.items()
    ]
    sentences += [f"Cohorts {', '.join(members)} were merged as {name}." for name, members in study.merge.items()]
    sentences += [f"Series were split by {', '.join(findings.strata)}."] * bool(findings.strata)
    sentences += ["People with a non-mRNA brand in doses 1–4 were excluded, also for doses after enrollment."] * (
        study.brands == "mrna"
    )
    return sentences + [f"Weeks were merged into bins of {study.bin_weeks} and spread again."] * (study.bin_weeks > 1)


def methods_paragraph(findings: Findings) -> str:
    study, fits = findings.study, findings.tables["fits"]
    skipped = f", and the first {study.skip_weeks} weeks added none" if study.skip_weeks else ""
    anchored = (
        f", divided by its value at week {study.anchor} after enrollment"
        if study.anchor is not None
        else ", without an anchor"
    )
    adjusted = "adjusted " if findings.method.adjusts else ""
    sentences = [
        f"We estimated KCOR with {PRODUCER} {findings.facts.versions[PRODUCER]}, starting from its preset "
        f"{study.preset}.",
        *_population(findings),
        f"The hazard of a week with risk m was {_HAZARDS[study.hazard]}{skipped}.",
        findings.method.sentence,
        f"KCOR is the ratio of two cohorts' {adjusted}cumulative hazards{anchored}.",
    ]
    if fits["weight"].count():
        weights = (
            "weights that we supplied"
            if study.weights
            else "weights proportional to their expected events in the first four weeks"
        )
        sentences.append(f"Bands were pooled as a geometric mean, with {weights}.")
    if study.final_min is not None:
        sentences.append(
            f"Bands whose KCOR was under {study.final_min:g} in {study.final_week} were rescaled to 1 there, which "
            "forces their result."
        )
    if findings.facts.has_counts:
        how = _INTERVALS[study.interval].format(replicates=study.replicates, seed=study.seed)
        sentences.append(f"Pointwise {100 * study.level:g}% intervals were obtained {how}.")
    else:
        sentences.append("The data held no counts, so there are no intervals.")
    changed = ", ".join(
        f"{name} = {value:g}"
        for name, value in study.diagnostics
        if value != type(study.diagnostics).model_fields[name].default
    )
    failed = (fits["status"] == NOT_IDENTIFIED).sum()
    sentences.append(
        f"Diagnostics{f' (with {changed})' if changed else ''} marked {failed:,} of {len(fits):,} series "
        "as not identified; results that fail them are not interpreted."
    )
    return " ".join([*sentences, "KCOR is descriptive and does not estimate a causal effect."])
