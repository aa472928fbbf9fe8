formatVersion: 1
producer: kcor-engine
file: hazard.csv
fingerprint: 4194-c8420e52bcc80233
representation: hazard
specVersion: '1.0'
notice: 'This output has no disclosure control: it holds small counts, or exact hazards
  that give them back. For a release, use kcor convert with --min-count.'
timeUnit: week
enrollmentWeek: 2021-W24
cohorts: ['0', '1']
primaryOutcome: Dead
outcomes: [Dead]
stratifiers: []
birthBandYears: 10
birthYears: 1920:2009
synthetic: true
rules: {layout: krf, brands: all, end: 2021-W37}
weights:
- {enrollment: 2021-W24, birth_band: '1930', outcome: Dead, weight: '0.6152662121460307'}
- {enrollment: 2021-W24, birth_band: '1940', outcome: Dead, weight: '0.3847337878539692'}
