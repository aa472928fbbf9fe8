formatVersion: 1
producer: kcor-engine
file: people.csv.gz
fingerprint: 17988-64f46b15090f6dc7
representation: records
specVersion: '1.0'
notice: 'These people are synthetic, made from counts. This output has no disclosure
  control: it holds small counts, or exact hazards that give them back. For a release,
  use kcor convert with --min-count.'
timeUnit: week
enrollmentWeek: 2021-W24
cohorts: ['0', '1']
primaryOutcome: Dead
outcomes: [Dead]
stratifiers: []
observationStartDate: 2021-W24
observationEndDate: 2021-W37
synthetic: true
