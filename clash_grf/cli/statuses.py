"""Exit statuses."""

RAN = 0
BAD_INPUT = 2
CROSSED = 3
REVIEW = 4
#: What a shell reports for a process that Ctrl-C ended.
INTERRUPTED = 130
