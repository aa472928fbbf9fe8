formatVersion: 1
producer: kcor-engine
file: cohorts.xlsx
fingerprint: 7763-1f52c559f7813de7
representation: cmr
specVersion: '1.0'
notice: 'This output has no disclosure control: it holds small counts, or exact hazards
  that give them back. For a release, use kcor convert with --min-count.'
timeUnit: week
enrollmentWeek: 2021-W24
cohorts: ['0', '1']
primaryOutcome: Dead
outcomes: [Dead]
stratifiers: []
synthetic: true
rules: {layout: krf, brands: all, end: 2021-W37}
ledger:
- {reason: kept, rows: 6000}
