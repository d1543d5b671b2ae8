"""Redeployment among a plan's own posts. Ciw and the replay kernel ask the same compiled rules.

A post is a place for one vehicle at a station. Every vehicle on duty holds one, which is vacant while its holder is on
a job that it has not cleared. Whoever takes a vacant post gives its own to the holder, so that stations keep their bays
and a timetable finds its vehicles where it expects them.
"""
