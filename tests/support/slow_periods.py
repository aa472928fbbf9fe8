"""Periods of observation as a set of days, on top of the slow engine."""

import random
from collections import Counter
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

from support import slow_engine as slow

DAY = timedelta(1)
FAR = slow.END + 400 * DAY


def random_registry(seed):
    """People, and up to four periods of each. Some overlap, touch, nearly touch or end before they start."""
    draw = random.Random(seed)
    people = [replace(person, entry=None, censor=None) for person in slow.random_people(seed, 300)]
    periods = []
    for _ in people:
        own = []
        for _ in range(draw.choice([0, 1, 1, 2, 3, 4])):
            after = own[-1][1] if own and own[-1][1] and draw.random() < 0.6 else draw.choice(slow.ENROLLMENTS)
            start = after + DAY * draw.choice([-200, -30, -1, 0, 1, 2, 3, 31, 32])
            own.append((start, None if draw.random() < 0.15 else start + DAY * draw.choice([-3, 0, 6, 40, 105, 300])))
        periods.append(own)
    return people, periods


def write(people, periods, folder, gap):
    rows = [f"{number},{start},{end or ''}\n" for number, own in enumerate(periods) for start, end in own]
    random.Random(0).shuffle(rows)
    (folder / "periods.csv").write_text("ID,from,to\n" + "".join(rows))
    layout = folder / "layout.yaml"
    layout.write_text(
        "id: ID\nbirth_year: YearOfBirth\nsex: Sex\ndeath: DeathDate\ndoses: V{n}Date\n"
        f"periods: {{file: periods.csv, start: from, end: to, gap_days: {gap}}}\n"
    )
    return slow.write_krf(people, folder / "people.csv"), layout


def observed_days(own, gap):
    days = {start + DAY * offset for start, end in own for offset in range(((end or FAR) - start).days + 1)}
    ordered = sorted(days)
    for earlier, later in pairwise(ordered):
        if 1 < (later - earlier).days <= gap + 1:
            days |= {earlier + DAY * offset for offset in range((later - earlier).days)}
    return days


def aggregate(people, periods, gap, design):
    """The cells of the cohort table, and each enrollment's ledger."""
    cells, standings = Counter(), Counter()
    for person, own in zip(people, periods, strict=True):
        days = observed_days(own, gap)
        for enrollment in slow.ENROLLMENTS:
            # The stretch that holds the enrollment, else the last before it, else the first.
            last = max((day for day in days if day <= enrollment), default=min(days, default=FAR))
            entry = min(days, default=FAR) if enrollment not in days else None
            while last + DAY in days:
                last += DAY
            found, ledger = slow.aggregate([replace(person, entry=entry, censor=last)], design)
            name = slow.label(enrollment)
            cells.update({key: count for key, count in found.items() if key[0][0] == name})
            standings.update({key: count for key, count in ledger.items() if key[0] == name.replace("-", "-W")})
    return cells, dict(standings)
