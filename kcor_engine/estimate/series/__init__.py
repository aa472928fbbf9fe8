"""From counts to series: who is analysed, in which bands and cohorts, over which weeks."""
