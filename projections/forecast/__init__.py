"""Forecast an index's future changes by running its calculation past the last close.

Only facts that are already recorded are used, and prices stay at the last close. The forecast feeds
the announcements, pro-forma files and lists of coming corporate actions that clients receive.
"""
