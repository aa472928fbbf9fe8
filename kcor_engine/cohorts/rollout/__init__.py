"""Doses over time: who has had them, who has them after enrollment, and the events in the weeks after each."""
