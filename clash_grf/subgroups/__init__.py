"""Who is harmed, and the effect after enrolment of a group has ended."""
