"""Each chart, defined once as a Vega-Lite specification over a data set named `rows`.

They are plain dictionaries, so that writing a page needs no import of Altair.
"""
