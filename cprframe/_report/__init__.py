"""The debriefing report, and the figure and table that show a case in a notebook.

Python decides what is shown and writes all that is plain text; the modules in ``static/js``
draw the charts and edit the marks.
"""
